export default {
  ssr: { noExternal: true },
  build: {
    ssr: 'server.js',
    minify: true,
    outDir: 'dist/bundled',
    rollupOptions: {
      output: { entryFileNames: '[name].mjs', chunkFileNames: '[name]-[hash].mjs' },
    },
  },
};
