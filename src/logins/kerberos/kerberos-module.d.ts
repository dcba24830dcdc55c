// The part of the `kerberos` package that is used here, so that the library compiles without it.

declare module 'kerberos' {
  interface KerberosServer {
    readonly username: string | null;
    readonly response: string | null;
    readonly contextComplete: boolean;
    step(token: string): Promise<unknown>;
  }
  const kerberos: { initializeServer(service: string): Promise<KerberosServer> };
  export default kerberos;
}
