/** What is shown, and the ways to change it. Every change leads to one redraw, at the next frame. */
import type { Entry, PageData } from "../page-data.js"
import type { Shown } from "./filter.js"

export interface State extends PageData {
  shown: Shown
  /** The times at the picture's two edges. */
  from: number
  to: number
  selected: Entry | undefined
  hovered: Entry | undefined
  /** The furthest that the edges go: the run, and a margin. */
  readonly bounds: readonly [number, number]
  readonly renderers: Array<() => void>
  isDirty: boolean
}

export const makeState = (data: PageData): State => {
  const end = Math.max(data.summary.end, 1)
  const bounds = [-0.01 * end, 1.04 * end] as const
  const shown = page.applyFilter(data, page.readFilter())
  const [from, to] = bounds
  return { ...data, shown, from, to, bounds, selected: undefined, hovered: undefined, renderers: [], isDirty: false }
}

export const redraw = (state: State): void => {
  if (state.isDirty) return
  state.isDirty = true
  requestAnimationFrame(() => {
    state.isDirty = false
    const start = performance.now()
    for (const render of state.renderers) render()
    performance.clearMeasures("redraw")
    performance.measure("redraw", { start })
  })
}

export const limitSpan = ({ bounds: [first, last] }: State, span: number): number =>
  page.clamp(span, 0.05, last - first)

export const setView = (state: State, from: number, span: number): void => {
  const limited = limitSpan(state, span)
  state.from = page.clamp(from, state.bounds[0], state.bounds[1] - limited)
  state.to = state.from + limited
  redraw(state)
}

/** By a fraction of the picture's width. */
export const pan = (state: State, fraction: number): void =>
  setView(state, state.from + fraction * (state.to - state.from), state.to - state.from)

export const centreOn = (state: State, at: number, span = state.to - state.from): void =>
  setView(state, at - span / 2, span)

export const isInView = ({ from, to }: State, { at, until = at }: Entry): boolean => until >= from && at <= to

/** The time `around` stays where it is: by default the selected entry, or else the middle. */
export const zoom = (state: State, factor: number, around?: number): void => {
  const { from, selected, to } = state
  const fixed = around ?? (selected && selected.at >= from && selected.at <= to ? selected.at : (from + to) / 2)
  const span = limitSpan(state, (to - from) / factor)
  setView(state, fixed - ((fixed - from) / (to - from)) * span, span)
}

export const select = (state: State, entry: Entry | undefined): void => {
  state.selected = entry
  if (entry !== undefined && !isInView(state, entry)) centreOn(state, entry.at)
  redraw(state)
}

export const lastTrouble = ({ entries }: State, before: Entry): Entry | undefined =>
  entries.findLast(
    ({ at, label, type }) =>
      at <= before.at && (["fault", "partition", "lost"].includes(type) || (type === "host" && label !== "running")),
  )

/** Shows the failure, and before it what most likely led there. */
export const goToFailure = (state: State): void => {
  const { entries, summary } = state
  const index = entries.findLastIndex(({ type }) => type === "failure")
  const failure = entries[index]
  if (failure === undefined) return
  // Few faults mean a shrunk run, in which every one of them matters.
  const firstFault = summary.faults.length <= 5 ? summary.faults[0] : undefined
  const recent = entries[Math.max(0, index - 80)]
  const span = Math.max(
    1,
    failure.at - Math.min(...[lastTrouble(state, failure), firstFault, recent].map((e) => e?.at ?? Infinity)),
  )
  const to = Math.min(failure.at + 0.08 * span, state.bounds[1])
  setView(state, failure.at - 1.06 * span, to - failure.at + 1.06 * span)
  select(state, failure)
}
