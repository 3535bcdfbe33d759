import type { Entry, PageData } from "../page-data.js"
import type { State } from "./state.js"

export interface Filter {
  readonly words: ReadonlyArray<string>
  readonly hiddenTypes: ReadonlySet<string>
  readonly hiddenLevels: ReadonlySet<string>
  readonly hiddenHosts: ReadonlySet<number>
}

export interface Shown {
  readonly entries: ReadonlyArray<Entry>
  /** The latest end among the entries up to each one, by which a search finds those that reach into the view. */
  readonly reach: Float64Array
  /** The host of each lane, and the lane of each host or -1. */
  readonly hosts: ReadonlyArray<number>
  readonly laneOf: Int32Array
}

export const readFilter = (): Filter => {
  const unchecked = (id: string) =>
    [...page.byId(id).querySelectorAll<HTMLInputElement>("input:not(:checked)")].map(({ value }) => value)
  const level = page.byId<HTMLSelectElement>("level")
  return {
    words: page.byId<HTMLInputElement>("search").value.toLowerCase().split(/\s+/).filter(Boolean),
    hiddenTypes: new Set(unchecked("types")),
    hiddenLevels: new Set([...level.options].slice(0, level.selectedIndex).map(({ value }) => value)),
    hiddenHosts: new Set(unchecked("hosts").map(Number)),
  }
}

export const applyFilter = ({ entries: all, summary }: PageData, filter: Filter): Shown => {
  const { hiddenHosts, hiddenLevels, hiddenTypes, words } = filter
  const hosts = [...summary.hosts.keys()].filter((host) => !hiddenHosts.has(host))
  const laneOf = new Int32Array(summary.hosts.length).fill(-1)
  hosts.forEach((host, lane) => (laneOf[host] = lane))
  const hasLane = (host: number | undefined) => host === undefined || laneOf[host] !== -1
  const hasWords = (entry: Entry) => {
    const text = `${entry.type} ${entry.label} ${page.placeOf(entry, summary.hosts)} ${entry.lost ?? ""} ${entry.text}`
    const lowered = text.toLowerCase()
    return words.every((word) => lowered.includes(word))
  }
  const entries = all.filter((entry) => {
    if (entry.type === "failure") return true
    if (hiddenTypes.has(entry.type) || (entry.type === "log" && hiddenLevels.has(entry.label))) return false
    if (!hasLane(entry.host) || !hasLane(entry.to) || entry.sides?.flat().some(hasLane) === false) return false
    return words.length === 0 || hasWords(entry)
  })
  const reach = new Float64Array(entries.length)
  entries.forEach(({ at, until = at }, i) => (reach[i] = Math.max(until, reach[i - 1] ?? 0)))
  return { entries, reach, hosts, laneOf }
}

/** The index of the first shown entry at or after a time. */
export const indexAt = ({ entries }: Shown, time: number): number =>
  page.firstIndex(entries.length, (i) => (entries[i] as Entry).at >= time)

export const showHosts = (isShown: (host: number) => boolean): void => {
  const menu = page.byId("hosts")
  menu.querySelectorAll("input").forEach((box, host) => (box.checked = isShown(host)))
  menu.dispatchEvent(new Event("input"))
}

/** Keeps a host and those it exchanges messages with. If that is what is shown, brings all back. */
export const toggleNeighbours = (state: State, centre: number): void => {
  const near = new Set([centre])
  for (const { host = -1, to } of state.entries)
    if (to !== undefined && (host === centre || to === centre)) near.add(host).add(to)
  const { hosts } = state.shown
  const isShownAlready = hosts.length === near.size && hosts.every((host) => near.has(host))
  showHosts((host) => isShownAlready || near.has(host))
}

export const wireFilter = (state: State): void => {
  const { byId, element } = page
  const { hosts } = state.summary
  hosts.forEach((name, host) => {
    const box = Object.assign(element("input", ""), { type: "checkbox", value: `${host}`, checked: true })
    byId("hosts").append(element("label", "", box, " ", name))
  })
  for (const id of ["search", "types", "level", "hosts"])
    byId(id).addEventListener("input", () => {
      state.shown = applyFilter(state, readFilter())
      page.redraw(state)
    })
  byId("all-hosts").onclick = () => showHosts(() => true)
  byId("no-hosts").onclick = () => showHosts(() => false)
  const menu = byId<HTMLDetailsElement>("host-menu")
  addEventListener("pointerdown", ({ target }) => (menu.open &&= menu.contains(target as Node)))
  state.renderers.push(() => (byId("host-count").textContent = `Hosts ${state.shown.hosts.length}/${hosts.length}`))
}
