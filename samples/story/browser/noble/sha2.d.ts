// A worker has no import map, so the node serves the package's own files at this path: see routes.ts.
export { sha512 } from "@noble/hashes/sha2.js"
