/** Text only ever enters the page as a text node. */

export const byId = <Found extends HTMLElement>(id: string): Found => document.getElementById(id) as Found

export const html = <Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<HTMLElementTagNameMap[Tag]>,
  ...children: ReadonlyArray<Node | string>
): HTMLElementTagNameMap[Tag] => {
  const made = Object.assign(document.createElement(tag), properties)
  made.append(...children)
  return made
}

export const setAttributes = (target: Element, attributes: Readonly<Record<string, string | number>>): void => {
  for (const [name, value] of Object.entries(attributes)) target.setAttribute(name, String(value))
}

export const svg = (
  tag: keyof SVGElementTagNameMap,
  attributes: Readonly<Record<string, string | number>>,
  ...children: ReadonlyArray<Node | string>
): SVGElement => {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag)
  setAttributes(made, attributes)
  made.append(...children)
  return made
}

export const formatNumber = (value: number): string => value.toLocaleString("en", { maximumFractionDigits: 3 })
