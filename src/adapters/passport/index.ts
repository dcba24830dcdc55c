export { passportLogin, type PassportLoginOptions } from './passport-login.js';
