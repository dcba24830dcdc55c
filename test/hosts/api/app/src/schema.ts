import { createPubSub } from 'graphql-yoga';
import { currentUser, LockedException } from 'wardkeep';
import { salaries } from './security.js';

export const events = createPubSub<{ tick: [string] }>();

export const typeDefs = `
  type Query {
    news: String
    me: String
    salaries: String
    each: [String]
    staff: Staff
    locked: String
    broken: String
    publish: Boolean
  }
  type Staff {
    name: String
    salary: String
  }
  type Subscription {
    salaries: String
    lazy: String
    tick: Staff
  }
`;

export const publish = () => (events.publish('tick', 'tick'), true);

/** `salary` has no resolver: it is a method of the model. */
const staff = () => ({ name: currentUser()?.username, salary: () => salaries() });

async function* once(value: () => unknown) {
  yield await value();
}

export const resolvers = {
  Query: {
    news: () => 'news',
    me: () => currentUser()?.username,
    salaries: () => salaries(),
    each: () => ['news', salaries()],
    staff,
    locked: () => new LockedException(),
    broken: () => Promise.reject(new Error('The database is down')),
    publish,
  },
  Subscription: {
    salaries: {
      subscribe: () => salaries().then((text) => once(() => text)),
      resolve: (text: unknown) => text,
    },
    lazy: { subscribe: () => once(salaries), resolve: (text: unknown) => text },
    tick: { subscribe: () => events.subscribe('tick'), resolve: staff },
  },
};
