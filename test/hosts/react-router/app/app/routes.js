import { index, route } from '@react-router/dev/routes';

export default [
  index('routes/home.jsx'),
  route('about', 'routes/home.jsx', { id: 'about' }),
  route('me', 'routes/me.jsx'),
  route('users/:name', 'routes/me.jsx', { id: 'user' }),
  route('admin', 'routes/admin.jsx'),
  route('handbook', 'routes/handbook.jsx'),
  route('open/salaries', 'routes/salaries.jsx'),
  route('open/wrapped', 'routes/wrapped.jsx'),
  route('open/salaries.csv', 'routes/export.js'),
  route('open/broken', 'routes/broken.js'),
];
