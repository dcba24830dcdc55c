import { PostAuthorize } from 'wardkeep';

export interface Note {
  readonly id: number;
  readonly owner: string;
  readonly text: string;
  /** Names the form that it came from. */
  readonly formId?: string;
}

const MAX_NOTES_PER_OWNER = 100;

/** The members' notes. The rule on `find` holds whichever route calls it. */
export class Notes {
  readonly #notes: Note[] = [
    { id: 1, owner: 'ann', text: 'The heron was back at the weir this morning.' },
    { id: 2, owner: 'bob', text: 'Order more lamp oil before the clocks change.' },
  ];

  @PostAuthorize('returnObject == null or returnObject.owner == authentication.name')
  async find(id: number): Promise<Note | null> {
    return this.#notes.find((note) => note.id === id) ?? null;
  }

  ownedBy(owner: string): Note[] {
    return this.#notes.filter((note) => note.owner === owner);
  }

  /** False if the owner has no room left. A form that is posted twice adds one note. */
  add(note: Omit<Note, 'id'>): boolean {
    const own = this.ownedBy(note.owner);
    if (own.some(({ formId, text }) => formId === note.formId && text === note.text)) return true;
    if (own.length >= MAX_NOTES_PER_OWNER) return false;
    this.#notes.push({ ...note, id: this.#notes.length + 1 });
    return true;
  }
}
