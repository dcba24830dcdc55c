import 'reflect-metadata';
import { ApolloDriver, type ApolloDriverConfig } from '@nestjs/apollo';
import { Controller, Get, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Field, GraphQLModule, ObjectType, Query, ResolveField } from '@nestjs/graphql';
import { Resolver, Subscription } from '@nestjs/graphql';
import { currentUser, PreAuthorize } from 'wardkeep';
import { WardkeepModule } from 'wardkeep/nest';
import { resolvers } from './schema.js';
import { chain, host, port } from './security.js';

const text = [() => String, { nullable: true }] as const;
const { Query: queries, Subscription: streams } = resolvers;

@ObjectType()
class Staff {
  @Field(...text) name?: string;
}

@Resolver(() => Staff)
class AppResolver {
  @Query(...text) news() {
    return 'news';
  }

  @Query(...text) me() {
    return currentUser()?.username;
  }

  @Query(...text)
  @PreAuthorize("hasRole('ADMIN')")
  async salaries() {
    return 'secret salaries';
  }

  @Query(() => [String], { nullable: 'itemsAndList' }) each() {
    return queries.each();
  }

  @Query(() => Staff) staff() {
    return { name: currentUser()?.username };
  }

  @ResolveField(...text)
  @PreAuthorize("hasRole('ADMIN')")
  async salary() {
    return 'secret salaries';
  }

  @Query(...text) locked() {
    throw queries.locked();
  }

  @Query(...text) broken() {
    return queries.broken();
  }

  @Query(() => Boolean) publish() {
    return queries.publish();
  }

  @Subscription(() => String, { name: 'salaries', nullable: true, resolve: (value) => value })
  @PreAuthorize("hasRole('ADMIN')")
  async watchSalaries() {
    return streams.salaries.subscribe();
  }

  @Subscription(() => String, { nullable: true, resolve: (value) => value }) lazy() {
    return streams.lazy.subscribe();
  }

  @Subscription(() => Staff, { resolve: streams.tick.resolve }) tick() {
    return streams.tick.subscribe();
  }
}

@Controller()
class HomeController {
  @Get() home() {}
}

@Module({
  imports: [
    WardkeepModule.forRoot({
      security: chain,
      webSockets: { allowedOrigins: ['https://app.example.org'], checkIntervalMs: 100 },
    }),
    GraphQLModule.forRoot<ApolloDriverConfig>({
      driver: ApolloDriver,
      path: process.env.ENDPOINT,
      autoSchemaFile: true,
      subscriptions: { 'graphql-ws': true, 'subscriptions-transport-ws': true },
    }),
  ],
  controllers: [HomeController],
  providers: [AppResolver],
})
class AppModule {}

await (await NestFactory.create(AppModule)).listen(port, host);
