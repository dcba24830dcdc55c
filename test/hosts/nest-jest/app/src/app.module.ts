import { Controller, Get, Module } from '@nestjs/common';
import {
  AuthenticationManagerBuilder,
  createDelegatingPasswordEncoder,
  currentUser,
  HttpSecurity,
  PreAuthorize,
} from 'wardkeep';
import { WardkeepModule } from 'wardkeep/nest';

@Controller()
class AppController {
  @Get()
  hello() {
    return `Hello ${currentUser()?.username}`;
  }

  @Get('report')
  @PreAuthorize("hasRole('ADMIN')")
  async report() {
    return 'report';
  }
}

async function useFactory() {
  const password = await createDelegatingPasswordEncoder().encode('secret');
  const users = new AuthenticationManagerBuilder().inMemoryAuthentication([
    { username: 'ann', password, roles: ['ADMIN'] },
    { username: 'bob', password, roles: ['USER'] },
  ]);
  return { security: new HttpSecurity().authenticationManager(users.build()).httpBasic().build() };
}

@Module({ imports: [WardkeepModule.forRootAsync({ useFactory })], controllers: [AppController] })
export class AppModule {}
