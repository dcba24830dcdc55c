const required = require('wardkeep');

import('wardkeep').then((imported) => {
  const copies = new Set([required.HttpSecurity, imported.HttpSecurity]).size;
  console.log(JSON.stringify({ copies }));
});
