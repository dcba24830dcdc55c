const express = require('express');
const { AuthenticationManagerBuilder, currentUser, HttpSecurity } = require('wardkeep');
const { secure } = require('wardkeep/express');

const users = new AuthenticationManagerBuilder().inMemoryAuthentication(
  JSON.parse(process.env.USERS),
);
const app = express().use(express.json());
secure(
  app,
  new HttpSecurity()
    .authenticationManager(users.build())
    .formLogin()
    .authorizeRequests((rules) =>
      rules.antMatchers('/admin/**').hasRole('ADMIN').anyRequest().authenticated(),
    )
    .build(),
);
app.get('/', (req, res) => res.send(`Hello ${currentUser().username}`));
app.get('/admin/x', (req, res) => res.send('admin'));
app.listen(Number(process.env.PORT), process.env.HOST);
