/** Preloaded into a node, so that its heap can be read without its garbage. */
process.on("SIGUSR2", () => globalThis.gc())
