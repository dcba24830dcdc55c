export default {
  experimental: { authInterrupts: true, cpus: 1, useCache: true },
  rewrites: () => ({
    beforeFiles: [
      { source: '/old/:rest*', destination: '/console/:rest*' },
      {
        source: '/open/area',
        has: [{ type: 'header', key: 'x-area', value: '(?<area>.+)' }],
        destination: '/:area/x',
      },
    ],
    afterFiles: [{ source: '/console/:rest*', destination: '/admin/:rest*' }],
    fallback: [{ source: '/lost/:name', destination: '/admin/:name' }],
  }),
};
