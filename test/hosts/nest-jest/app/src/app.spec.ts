import type { INestApplication } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import request from 'supertest';
import { AppModule } from './app.module';

jest.setTimeout(120_000);
let app: INestApplication;

beforeAll(async () => {
  const module = await Test.createTestingModule({ imports: [AppModule] }).compile();
  app = module.createNestApplication();
  await app.listen(0, '127.0.0.1');
});
afterAll(() => app.close());

const get = (path: string) => request(app.getHttpServer()).get(path);

test('a user signs in with the right password only', async () => {
  await get('/').expect(401);
  await get('/').auth('bob', 'wrong').expect(401);
  await get('/').auth('bob', 'secret').expect(200, 'Hello bob');
});

test('a method rule holds', async () => {
  await get('/report').auth('bob', 'secret').expect(403);
  await get('/report').auth('ann', 'secret').expect(200, 'report');
});

test.each(['express', 'jwt', 'oauth2', 'sql', 'redis', 'audit', 'testing'])(
  'wardkeep/%s loads',
  (subpath) => expect(Object.keys(require(`wardkeep/${subpath}`))).not.toEqual([]),
);
