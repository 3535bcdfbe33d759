// browser-code.d.ts stands in for this file, which keeps the browser's code and its DOM types out of the main program.
import * as parts from "./browser/index.js"

export { parts as browserCode }
