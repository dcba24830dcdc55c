import { SecurityContextHolder } from 'wardkeep';
import { authenticationOf } from 'wardkeep/plugin';
import type { Note, Share } from './policy.js';
import type { Site } from './site.js';

type Person = keyof typeof PEOPLE;
type Audience = Note['visibility'] | Partial<Record<Person, Share['access']>>;

/** The demo's users. Each signs in as `<key>@example.com`. */
export const PEOPLE = {
  ann: { name: 'Ann Okafor', about: 'owns River Survey, and reads in Upland Orchard' },
  bob: { name: 'Bob Lindqvist', about: 'writes in River Survey' },
  cleo: { name: 'Cleo Marsh', about: 'is an admin of River Survey' },
  dev: { name: 'Dev Raman', about: 'owns Upland Orchard' },
  support: { name: 'Site Support', about: 'is in no team, and can open /support' },
};

// prettier-ignore
const NOTES: Record<string, [Person, Audience, title: string, text: string][]> = {
  river: [
    ['ann', 'team', 'Heron back at the weir', 'On the east sill from first light, and took two small roach. That is nine days earlier than last year.'],
    ['bob', { ann: 'edit' }, 'Otter holt, exact location', 'Fresh spraint under the third alder below the mill race. Please keep this one between us until the cubs are out.'],
    ['ann', 'private', 'Grant renewal: first thoughts', 'Lead with the mayfly counts. Ask for a second oxygen probe, and waders that do not leak.'],
    ['cleo', 'team', 'Kick sample, site 4', 'Cased caddis 41, mayfly 63, freshwater shrimp 120. The best score since the outfall was moved.'],
    ['ann', { cleo: 'read' }, 'Landowner at Long Meadow', 'Happy for us to cross on weekdays. Ring the evening before, and shut the top gate behind you.'],
    ['bob', 'team', 'Saturday work party', 'Meet at the footbridge at nine to pull balsam. Gloves and tea provided; bring boots.'],
    ['bob', 'private', 'Mileage for March', 'Four trips to the upper reach, at 22 miles each.'],
    ['cleo', 'team', 'Water level after the storm', 'The gauge peaked at 1.84 m and was back under a metre within two days.'],
    ['bob', 'team', 'Kingfisher bank', 'Two tunnels in use on the outside of the bend. Stay on the far side until August.'],
    ['cleo', { ann: 'read' }, 'Volunteer rota', 'Three new people for May. Pair each with someone who knows the sites.'],
    ['ann', 'team', 'Probe calibration', 'Both meters checked against the standard. The older one reads 0.2 high.'],
    ['cleo', 'team', 'Eel pass', 'Cleared of weed. Eleven elvers on the brushes in ten minutes.'],
    ['bob', 'team', 'Fallen willow', 'Across half the channel at site 2. It makes good cover, so leave it.'],
    ['ann', 'team', 'Welcome to the survey', 'Write down what you see, when and where. Keep rare species to those who need to know.'],
  ],
  orchard: [
    ['dev', 'team', 'Frost on the lower rows', 'Minus two at five in the morning. The pears were already in flower.'],
    ['dev', 'private', 'Cider contract', 'They offer a tenth more than last year if we deliver.'],
  ],
};

/** Fills the empty site. Notes are added as their authors, so the policy checks those too. */
export async function seed({ accounts, teams, notes }: Site, password: string): Promise<void> {
  const users = {} as Record<Person, { username: string; email: string }>;
  for (const key of Object.keys(PEOPLE) as Person[]) {
    users[key] = await accounts.create({
      email: `${key}@example.com`,
      password,
      profile: { name: PEOPLE[key].name },
      authorities: [key === 'support' ? 'ROLE_SUPPORT' : 'ROLE_USER'],
    });
  }
  await teams.unchecked.create({ id: 'river', name: 'River Survey', owner: users.ann });
  await teams.unchecked.create({ id: 'orchard', name: 'Upland Orchard', owner: users.dev });
  await teams.unchecked.setMember('river', users.bob, ['writer']);
  await teams.unchecked.setMember('river', users.cleo, ['admin']);
  await teams.unchecked.setMember('orchard', users.ann, ['reader']);

  for (const [teamId, list] of Object.entries(NOTES)) {
    for (const [index, [person, audience, title, text]] of list.entries()) {
      const [id, author] = [`${teamId}-${index + 1}`, users[person].username];
      const visibility = audience === 'team' ? audience : 'private';
      const updatedAt = Date.now() - index * 86_400_000;
      const write = async (): Promise<void> => {
        await notes.add({ id, teamId, author, title, text, visibility, updatedAt, shares: [] });
        for (const [other, access] of typeof audience === 'string' ? [] : Object.entries(audience))
          await notes.share(id, { username: users[other as Person].username, access });
      };
      const caller = authenticationOf(await accounts.loadUserByUsername(author));
      await SecurityContextHolder.run(caller, () => teams.run(teamId, write));
    }
  }
}
