const future = { v8_middleware: true };

export default process.env.BASENAME
  ? {
      basename: process.env.BASENAME,
      future: { ...future, v8_trailingSlashAwareDataRequests: true },
    }
  : { prerender: ['/handbook'], future };
