/** The welcome page: the end of the story so far, and a name to join under. */
import { nameProblem, type StoryView } from "../model.js"
import { byId } from "./dom.js"
import { prose } from "./prose.js"

const SHOWN_WORDS = 30

const input = byId<HTMLInputElement>("name")

const check = (name: string): boolean => {
  const problem = name === "" ? "Type a name first" : nameProblem(name)
  byId("problem").textContent = problem === undefined ? "" : `${problem}.`
  return problem === undefined
}

byId("join").onsubmit = (event) => {
  event.preventDefault()
  const name = input.value.trim().normalize()
  if (check(name)) location.assign(`/${encodeURIComponent(name)}`)
}

// The node sends this page for an address whose name it refuses.
if (location.pathname !== "/") check(decodeURIComponent(location.pathname.slice(1)))

const { opening, words } = (await (await fetch("/api/story")).json()) as StoryView
const start = words.length > SHOWN_WORDS ? "…" : opening
byId("so-far").textContent = prose([start, ...words.slice(-SHOWN_WORDS).map(({ word }) => word)])
