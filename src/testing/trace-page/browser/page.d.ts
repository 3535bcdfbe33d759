/**
 * The page's script is the source text of the functions that index.ts exports, and imports would not survive that. So
 * a file here holds only types and exported functions, and calls those of other files through this object.
 */
declare const page: typeof import("./index.js")
