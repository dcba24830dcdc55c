import { createRequestHandler } from '@react-router/express';
import express from 'express';
import { auditRoutes } from 'wardkeep/audit';
import { secure } from 'wardkeep/express';
import { secureBuild } from 'wardkeep/react-router';
import * as built from './build/server/index.js';
import { security } from './security.js';

const { SETUP, PORT, HOST } = process.env;
const builds = {
  adapter: () => secureBuild(built, security),
  lazy: () => secureBuild(async () => built, security),
  'secure-only': () => built,
  'build-only': () => secureBuild(built, security),
};

const app = express().set('trust proxy', 'loopback');
if (SETUP !== 'build-only') secure(app, security);
app.use(express.static('build/client', { redirect: false }));
app.use(createRequestHandler({ build: builds[SETUP]() }));

const { findings } = await auditRoutes(app, security);
console.log(`Findings: ${findings.map(({ kind }) => kind).join(' ')}`);
app.listen(PORT, HOST);
