import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"

export const percentile = (values, fraction) =>
  [...values].sort((a, b) => a - b)[Math.min(values.length - 1, Math.floor(values.length * fraction))]

const median = (values) => percentile(values, 0.5)
const show = (value) => Number(value.toPrecision(3)).toLocaleString("en", { maximumSignificantDigits: 3 })
const asSample = (result) => (typeof result === "number" ? { value: result } : result)
const valuesOf = (samples) => samples.map(({ value }) => value)

const EXTRAS = { p50: "p50 # ms", p99: "p99 # ms", peakMiB: "peak # MiB" }

const summarise = (samples, unit) => {
  const values = valuesOf(samples)
  const spread = values.length > 1 ? ` (${show(Math.min(...values))} to ${show(Math.max(...values))})` : ""
  const extras = Object.entries(EXTRAS)
    .filter(([key]) => samples[0][key] !== undefined)
    .map(([key, text]) => text.replace("#", show(median(samples.map((sample) => sample[key])))))
  return [`${show(median(values))} ${unit}${spread}`, ...extras].join(", ")
}

const verdict = (value, { atLeast, atMost }, suffix) => {
  if (atLeast !== undefined)
    return `at least ${atLeast.toLocaleString("en")}${suffix}: ${value >= atLeast ? "met" : "MISSED"}`
  return atMost === undefined
    ? ""
    : `at most ${atMost.toLocaleString("en")}${suffix}: ${value <= atMost ? "met" : "MISSED"}`
}

/** A measurement gives a number, or `{ value, p50?, p99?, peakMiB? }`, and throws if any reply was wrong. */
export class Bench {
  static HEADER = "| Work | Nodewright | Peer | Ratio | Target |\n|---|---|---|---|---|"
  #cleanUps = []

  /** `quick` asks a suite for small sizes: enough to see that it works, too little to quote. */
  constructor({ quick, rounds }) {
    this.rounds = rounds
    this.quick = quick
  }

  /** We and the peer take turns, and the target is for the median of each round's ratio. */
  async compare(work, { ours, peer, peerName, rounds = this.rounds, unit, ...target }) {
    const [mine, theirs] = [[], []]
    const turns = [async () => mine.push(asSample(await ours())), async () => theirs.push(asSample(await peer()))]
    for (let round = 0; round < rounds; round++, turns.reverse()) for (const turn of turns) await turn()
    const ratio = median(mine.map(({ value }, round) => value / theirs[round].value))
    const peerText = `${peerName}: ${summarise(theirs, unit)}`
    this.#row(work, summarise(mine, unit), peerText, `${show(ratio)}x`, verdict(ratio, target, "x"))
  }

  /** For a target that is stated without a peer. */
  async figure(work, { measure, rounds = this.rounds, unit, ...target }) {
    const samples = []
    for (let round = 0; round < rounds; round++) samples.push(asSample(await measure()))
    this.#row(work, summarise(samples, unit), "", "", verdict(median(valuesOf(samples)), target, ""))
  }

  /** Runs when the suite ends, however it ends, the newest first. */
  defer(cleanUp) {
    this.#cleanUps.unshift(cleanUp)
  }

  folder() {
    const path = mkdtempSync(join(tmpdir(), "nodewright-bench-"))
    this.defer(() => rmSync(path, { recursive: true, force: true }))
    return path
  }

  async cleanUp() {
    for (const cleanUp of this.#cleanUps.splice(0)) await cleanUp()
  }

  #row(...cells) {
    console.log(`| ${cells.join(" | ")} |`)
  }
}
