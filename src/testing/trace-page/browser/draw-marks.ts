/** What happens at an instant: log lines, faults, notes and the failure. */
import type { Entry } from "../page-data.js"
import type { Scene } from "./scene.js"

export const drawLogs = (scene: Scene, logs: ReadonlyArray<Entry>): void => {
  const { colours, pen } = scene
  // The gravest are drawn last, so that they are never covered.
  for (const [level, radius, rank] of [
    ["Debug", 2.5, 6],
    ["Info", 3, 5],
    ["Warning", 4, 3],
    ["Error", 4.5, 2],
  ] as const) {
    const isFirst = page.firstAtSpot(scene, 2 * radius)
    const lines = logs.filter(({ label }) => label === level)
    const isLabelled = lines.length <= 30 && (rank <= 3 || scene.marks.length < 80)
    for (const entry of lines) {
      const [x, y] = [scene.x(entry.at), scene.y(entry.host)]
      if (!isFirst(x, y)) continue
      const colour = page.colourOf(entry)
      pen.fillStyle = colours[colour]
      if (lines.length > 1000) pen.fillRect(x - 1.5, y - radius - 1, 3, 2 * radius + 2)
      else {
        pen.beginPath()
        pen.arc(x, y, radius, 0, 2 * Math.PI)
        pen.fill()
      }
      scene.marks.push([entry, [x, y, x, y]])
      if (isLabelled) scene.labels.push({ text: page.oneLine(entry.text, 44), colour, rank, places: [[x + 5, y + 12]] })
    }
  }
}

export const drawFaults = (scene: Scene, faults: ReadonlyArray<Entry>): void => {
  const { colours, pen } = scene
  const isFirst = page.firstAtSpot(scene, 8)
  const size = faults.length > 200 ? 4 : 6.5
  Object.assign(pen, { fillStyle: colours.warn, strokeStyle: colours.paper, lineWidth: 2 })
  for (const entry of faults) {
    const [x, y] = [scene.x(entry.at), scene.y(entry.host)]
    if (!isFirst(x, y)) continue
    pen.beginPath()
    page.addLine(pen, [x - size, y, x, y - size])
    pen.lineTo(x + size, y)
    pen.lineTo(x, y + size)
    pen.closePath()
    if (size > 4) pen.stroke()
    pen.fill()
    scene.marks.push([entry, [x, y, x, y]])
    if (faults.length <= 60)
      scene.labels.push({ text: entry.label, colour: "warn", rank: 2, places: [[x + 5, y - 12]] })
  }
}

/** Notes and the failure cross every lane, and have their words in the row above the lanes. */
export const drawFlags = (scene: Scene, flags: ReadonlyArray<Entry>): void => {
  const { colours, height, left, pen, top, width } = scene
  const taken: Array<readonly [number, number]> = []
  const isFirst = page.firstAtSpot(scene, 4)
  pen.font = page.font("600 11px")
  for (const entry of flags.toSorted((a, b) => Number(b.type === "failure") - Number(a.type === "failure"))) {
    const x = Math.round(scene.x(entry.at))
    if (!isFirst(x, top)) continue
    const isFailure = entry.type === "failure"
    const colour = page.colourOf(entry)
    page.fillBox(scene, colour, [x - 1, top - 23, isFailure ? 2 : 1, height], isFailure ? 1 : 0.6)
    scene.marks.push([entry, [x, top - 23, x, height]])
    if (isFailure && entry.host !== undefined && scene.y(entry.host) > top) page.drawRing(scene, entry)
    const text = page.shorten(pen, isFailure ? `Failure · ${entry.label}` : entry.text, 320)
    const length = pen.measureText(text).width + 14
    const start = (isFailure ? [x + 1 - length, x - 1] : [x, x - 1 - length]).find(
      (at) => at >= left && at + length <= width && !taken.some(([a, b]) => at < b + 2 && at + length > a - 2),
    )
    if (start === undefined) continue
    taken.push([start, start + length])
    const box = [start, top - 23, length, 19] as const
    page.fillBox(scene, isFailure ? "bad" : "rule", box)
    pen.fillStyle = isFailure ? colours.paper : colours.ink
    pen.fillText(text, start + 7, top - 13)
    scene.areas.push([entry, box])
  }
}

export const drawRing = (scene: Scene, entry: Entry): void => {
  const { colours, pen } = scene
  Object.assign(pen, { strokeStyle: colours[page.colourOf(entry)], lineWidth: 2 })
  pen.beginPath()
  pen.arc(scene.x(entry.at), scene.y(entry.host), 9, 0, 2 * Math.PI)
  pen.stroke()
}

export const drawHighlight = (scene: Scene, entry: Entry): void => {
  const { colours, pen, state } = scene
  if ([entry.host, entry.to].some((host) => host !== undefined && state.shown.laneOf[host] === -1)) return
  const line = entry.to === undefined ? undefined : page.cutToPlot(scene, page.lineOfFlight(scene, entry))
  const areas = scene.areas.filter(([owner]) => owner === entry)
  Object.assign(pen, { strokeStyle: colours[page.colourOf(entry)], lineWidth: 2 })
  for (const [, box] of areas) pen.strokeRect(...box)
  if (line !== undefined) page.drawArrow(scene, entry, line, 3)
  if (entry.host !== undefined && areas.length === 0) drawRing(scene, entry)
}
