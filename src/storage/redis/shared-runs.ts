interface Runs<T> {
  readonly current: Promise<T>;
  next?: Promise<T>;
}

/**
 * Runs a job that visits all of a user's entries, one run at a time for each user. Callers who come
 * during a run share the next one. So each gets a run that began after its call, and no number of
 * requests for one account can fill the connection's queue.
 */
export class SharedRuns<T> {
  readonly #job: (username: string) => Promise<T>;
  readonly #byUser = new Map<string, Runs<T>>();

  constructor(job: (username: string) => Promise<T>) {
    this.#job = job;
  }

  run(username: string): Promise<T> {
    const runs = this.#byUser.get(username);
    const start = (): Promise<T> => this.#start(username);
    return runs ? (runs.next ??= runs.current.then(start, start)) : start();
  }

  #start(username: string): Promise<T> {
    const runs: Runs<T> = { current: this.#job(username) };
    this.#byUser.set(username, runs);
    const finish = (): void => {
      if (!runs.next) this.#byUser.delete(username);
    };
    runs.current.then(finish, finish);
    return runs.current;
  }
}
