import { policy } from 'wardkeep/policy';

export interface Note {
  readonly id: string;
  readonly teamId: string;
  readonly author: string;
  readonly title: string;
  readonly text: string;
  readonly visibility: 'team' | 'private';
  readonly updatedAt: number;
  readonly shares: readonly Share[];
}

export interface Share {
  readonly username: string;
  readonly access: 'read' | 'edit';
}

export type Action = 'create' | 'read' | 'edit' | 'share' | 'delete';

/** Who may do what with a note. Each check, list and button of the site follows from this. */
export const notePolicy = policy<Note, Action>(
  'Note',
  (rules, { name, tenant }) => {
    rules.allow(['read', 'delete'], { author: name }, 'you wrote it');
    rules.allow('read', { visibility: 'team' }, 'the whole team can read it');
    rules.allow('read', { shares: { some: { username: name } } }, 'it is shared with you');
    if (tenant?.authorities.includes('notes:write')) {
      rules.allow(['create', 'edit', 'share'], { author: name }, 'you wrote it');
      rules.allow(
        'edit',
        { shares: { some: { username: name, access: 'edit' } } },
        'you were asked to',
      );
    }
    if (tenant?.authorities.includes('notes:moderate')) {
      rules.allow('delete', { visibility: 'team' }, 'you moderate the team');
    }
  },
  { tenantField: 'teamId', notFoundUnless: 'read' },
);
