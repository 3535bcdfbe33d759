import type { Entry } from "../page-data.js"

export const byId = <E extends HTMLElement = HTMLElement>(id: string): E => document.getElementById(id) as E

/** Strings become text nodes. Nothing on the page is ever parsed as HTML. */
export const element = <Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  className: string,
  ...children: ReadonlyArray<Node | string>
): HTMLElementTagNameMap[Tag] => {
  const made = document.createElement(tag)
  made.className = className
  made.append(...children)
  return made
}

export const clamp = (value: number, low: number, high: number): number => Math.max(low, Math.min(high, value))

/** The first index below `length` that passes, given that all later ones do too. Otherwise `length`. */
export const firstIndex = (length: number, passes: (index: number) => boolean): number => {
  let [low, high] = [0, length]
  while (low < high) {
    const middle = (low + high) >>> 1
    if (passes(middle)) high = middle
    else low = middle + 1
  }
  return low
}

export const smallerSide = ([from, to]: NonNullable<Entry["sides"]>): ReadonlyArray<number> =>
  from.length <= to.length ? from : to
