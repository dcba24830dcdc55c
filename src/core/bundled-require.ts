// Import this file before a CommonJS dependency that requires one of Node's own modules.
//
// In an ES module made by esbuild, `require` is a stand-in that throws unless there is a global
// function of that name. There, and nowhere else, this defines one that gives built-in modules.

function requireBuiltIn(name: string): object {
  const module = process.getBuiltinModule(name);
  if (module) return module;
  throw Object.assign(new Error(`Cannot find module '${name}'`), { code: 'MODULE_NOT_FOUND' });
}

if (typeof require === 'function' && !('require' in globalThis)) {
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- tests the stand-in
    require('node:events');
  } catch {
    Object.defineProperty(globalThis, 'require', {
      value: requireBuiltIn,
      configurable: true,
      writable: true,
    });
  }
}

export {};
