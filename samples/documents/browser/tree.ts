/** JSON with its numbers and strings left as they were written: JSON.parse would round a long number. */
import { element } from "./common.js"

export type Tree = string | Array<Tree> | Map<string, Tree>

/** `text` must be valid JSON. The names in a Map are still quoted. */
export const treeOf = (text: string): Tree => {
  const tokens = text.match(/"[^"\\]*(?:\\.[^"\\]*)*"|[[\]{}]|[^\s"[\]{},:]+/g) ?? []
  let at = 0
  const next = (): Tree => {
    const token = tokens[at++] ?? ""
    if (token !== "[" && token !== "{") return token
    const tree: Array<Tree> | Map<string, Tree> = token === "[" ? [] : new Map()
    while (!"]}".includes(tokens[at] ?? "]")) {
      if (Array.isArray(tree)) tree.push(next())
      else tree.set(next() as string, next())
    }
    at++
    return tree
  }
  return next()
}

const classOf = (token: string): string => (token.startsWith('"') ? "string" : /^[-\d]/.test(token) ? "number" : "word")

/** Indented and coloured. A short list of plain values stays on one line. */
export const pretty = (tree: Tree, indent = ""): DocumentFragment => {
  const shown = document.createDocumentFragment()
  if (typeof tree === "string") {
    shown.append(element("span", classOf(tree), tree))
    return shown
  }
  const isList = Array.isArray(tree)
  const isFlat = isList ? tree.every((item) => typeof item === "string") && tree.join().length < 50 : tree.size === 0
  let separator = ""
  shown.append(isList ? "[" : "{")
  for (const [name, value] of tree.entries()) {
    shown.append(isFlat ? separator && ", " : `${separator}\n${indent}  `)
    if (typeof name === "string") shown.append(element("span", "name", name), ": ")
    shown.append(pretty(value, `${indent}  `))
    separator = ","
  }
  shown.append(isFlat ? "" : `\n${indent}`, isList ? "]" : "}")
  return shown
}
