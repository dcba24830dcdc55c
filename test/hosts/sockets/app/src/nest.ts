import 'reflect-metadata';
import { Controller, Get, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { WsAdapter } from '@nestjs/platform-ws';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { currentUser, PreAuthorize } from 'wardkeep';
import { WardkeepModule } from 'wardkeep/nest';
import { host, options, port, security } from './security.js';

const isWs = process.env.ADAPTER === 'ws';

@WebSocketGateway(isWs ? { path: '/chat' } : {})
class ChatGateway {
  @SubscribeMessage('me') me() {
    return currentUser()?.username ?? 'nobody';
  }

  @SubscribeMessage('salaries')
  @PreAuthorize("hasRole('ADMIN')")
  async salaries() {
    return 'secret salaries';
  }
}

/** Its path is open, so only the class's rule keeps clients out. */
@WebSocketGateway({ path: '/open', ...(!isWs && { namespace: 'payroll' }) })
@PreAuthorize("hasRole('ADMIN')")
class PayrollGateway {
  async handleConnection(client: { send(text: string): void }) {
    client.send(`Welcome ${currentUser()?.username}`);
  }

  async handleDisconnect() {}
}

@Controller()
class HomeController {
  @Get() home() {}
}

@Module({
  imports: [
    WardkeepModule.forRoot({
      security,
      webSockets: options,
      gateways: process.env.GATEWAYS ? false : undefined,
    }),
  ],
  controllers: [HomeController],
  providers: [ChatGateway, PayrollGateway],
})
class AppModule {}

const app = await NestFactory.create(AppModule);
if (isWs) app.useWebSocketAdapter(new WsAdapter(app));
await app.listen(port, host);
