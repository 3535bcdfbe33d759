/** Small helpers. Strings only ever become text nodes, so nothing that a player wrote is read as markup. */

export const byId = <E extends HTMLElement = HTMLElement>(id: string): E => {
  const found = document.getElementById(id)
  if (found === null) throw new Error(`The page has no element "${id}"`)
  return found as E
}

export type Child = Node | string

export const element = <Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  className: string,
  ...children: ReadonlyArray<Child>
): HTMLElementTagNameMap[Tag] => {
  const made = document.createElement(tag)
  if (className !== "") made.className = className
  made.append(...children)
  return made
}

/** A word or a name, which keeps its own direction inside an English sentence. */
export const isolated = (text: string, className = ""): HTMLElement => element("bdi", className, text)

/** Gives an element a player's colour, which is the same on every page. */
export const coloured = <E extends HTMLElement>(target: E, name: string): E => {
  const hash = [...name].reduce((sum, character) => (sum * 31 + (character.codePointAt(0) ?? 0)) % 100_003, 7)
  target.style.setProperty("--hue", String((hash * 137.5) % 360))
  return target
}

export const player = (name: string): HTMLElement => coloured(isolated(name, "player"), name)

export const counted = (count: number, noun: string): string =>
  `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`

/** The start of a hash, with its leading zeros marked, as they are the proof of work. */
export const hashText = (hash: string, digits: number): HTMLElement => {
  const zeros = /^0*/.exec(hash)?.[0] ?? ""
  return element("code", "hash", element("b", "", zeros), hash.slice(zeros.length, digits))
}
