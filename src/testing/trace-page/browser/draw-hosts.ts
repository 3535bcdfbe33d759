/** What lasts: the states of hosts, and partitions. */
import type { Entry, PageData } from "../page-data.js"
import type { Scene } from "./scene.js"
import type { Box } from "./surface.js"

/** For each host, its changes of state. */
export type Lives = ReadonlyArray<ReadonlyArray<Entry>>

export const livesOf = ({ entries, summary }: PageData): Lives => {
  const lives = summary.hosts.map((): Array<Entry> => [])
  for (const entry of entries) if (entry.type === "host") lives[entry.host ?? -1]?.push(entry)
  // The scenario's own host has no changes of state: it runs throughout.
  return lives.map((life, host) =>
    life.length > 0 ? life : [{ type: "host", at: 0, host, label: "running", text: "" }],
  )
}

export const drawLives = (scene: Scene, lives: Lives): void => {
  const { laneHeight, state } = scene
  const half = Math.min(9, laneHeight / 2 - 4)
  const line = laneHeight < 40 ? 1.5 : 3
  for (const host of page.hostsInSight(scene)) {
    const y = scene.y(host)
    const life = lives[host] ?? []
    page.fillBox(scene, "rule", [scene.left, y - 0.5, scene.width, 1])
    if (state.shown.filter.hiddenTypes.has("host")) continue
    life.forEach((entry, i) => {
      const until = life[i + 1]?.at ?? state.summary.end
      if (until < state.from || entry.at > state.to) return
      const [x, width] = page.stretch(scene, entry.at, until)
      if (entry.label === "running") return page.fillBox(scene, "running", [x, y - line / 2, width, line])
      const colour = page.colourOf(entry)
      const box = [x, y - half, width, 2 * half] as const
      page.fillBox(scene, "paper", box)
      page.fillBox(scene, colour, box, 0.24)
      page.fillBox(scene, colour, [x, y - half, Math.min(3, width), 2 * half])
      scene.areas.push([entry, box])
      const beside = [x + 10, y - half - 8] as const
      scene.labels.push({ text: entry.label, colour, rank: 0, places: [width > 68 ? [x + 13, y] : beside] })
    })
  }
}

export const hatch = ({ colours, pen }: Scene, [x, y, width, height]: Box, isCrossed: boolean): void => {
  pen.save()
  pen.beginPath()
  pen.rect(x, y, width, height)
  pen.clip()
  pen.beginPath()
  for (let at = x - height; at < x + width; at += 12) {
    page.addLine(pen, [at, y + height, at + height, y])
    if (isCrossed) page.addLine(pen, [at, y, at + height, y + height])
  }
  Object.assign(pen, { strokeStyle: colours.partition, globalAlpha: 0.17, lineWidth: 1 })
  pen.stroke()
  pen.restore()
}

/** A partition covers the lanes of its smaller side: cross-hatched, or hatched in one direction if it is one-way. */
export const drawPartitions = (scene: Scene, partitions: ReadonlyArray<Entry>): void => {
  const { laneHeight, state } = scene
  const inSight = new Set(page.hostsInSight(scene))
  const hasLane = (host: number) => state.shown.laneOf[host] !== -1
  const height = Math.min(laneHeight - 2, 60)
  const isHatched = partitions.length <= 12
  for (const entry of partitions) {
    const [from = [], to = []] = entry.sides ?? []
    const onSenders = from.some(hasLane) && (from.length <= to.length || !to.some(hasLane))
    const [covered, others] = onSenders ? [from, to] : [to, from]
    const names = others.length > 2 ? `${others.length} hosts` : others.map((h) => state.summary.hosts[h]).join(", ")
    const text = `${entry.oneWay ? (onSenders ? "cannot send to" : "cannot hear") : "cut off from"} ${names}`
    const [x, width] = page.stretch(scene, entry.at, entry.until ?? entry.at)
    for (const host of covered.filter((host) => inSight.has(host))) {
      const y = scene.y(host) - height / 2
      const box = [x, y, width, height] as const
      page.fillBox(scene, "partition", box, 0.09)
      if (isHatched) hatch(scene, box, entry.oneWay !== true)
      for (const edge of [x, x + width - 1]) page.fillBox(scene, "partition", [edge, y, 1, height], 0.7)
      scene.areas.push([entry, box])
      const places = [[x + 12, y + 8] as const, [x + 12, y + height - 8] as const]
      if (width > 60)
        scene.labels.push({ text: page.shorten(scene.pen, text, width - 16), colour: "partition", rank: 1, places })
    }
  }
}
