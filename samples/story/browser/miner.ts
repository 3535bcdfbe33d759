/** Keeps the worker on the right job, and shows how close it has come. */
import type { Vote } from "../model.js"
import { byId, counted, element, hashText, isolated } from "./dom.js"
import type { Job, Progress } from "./miner-worker.js"

export type Order = Omit<Job, "id">

/** The share of the hash rate's past that each slice keeps. */
const RATE_MEMORY = 0.9
const SHOWN_DIGITS = 28

const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 })

export class Miner {
  private readonly worker = new Worker(new URL("./miner-worker.js", import.meta.url), { type: "module" })
  private job: Job | undefined
  private lastId = 0
  private tries = 0
  private explained: number | undefined
  private recent = { hashes: 0, millis: 0 }

  constructor(found: (word: string, vote: Vote) => void, failed: () => void) {
    this.worker.onerror = failed
    this.worker.onmessage = ({ data: progress }: MessageEvent<Progress>) => {
      const { job } = this
      if (progress.job !== job?.id) return
      this.show(progress)
      if (progress.vote !== undefined) found(job.word, progress.vote)
    }
  }

  /** The same order again changes nothing. */
  order(order: Order | undefined): void {
    const { job } = this
    if (order?.word === job?.word && order?.tip === job?.tip && order?.lastHash === job?.lastHash) return
    this.job = order && { ...order, id: ++this.lastId }
    this.worker.postMessage(this.job)
    this.tries = 0
    byId("miner").classList.toggle("working", order !== undefined)
    byId("miner-task").replaceChildren(
      ...(order ? ["Mining for “", isolated(order.word), "”"] : ["Your miner is resting"]),
    )
  }

  explain(difficulty: number): void {
    if (this.explained === difficulty) return
    this.explained = difficulty
    byId("bits").replaceChildren(...Array.from({ length: difficulty }, () => element("i", "", "0")))
    byId("miner-rule").textContent =
      `A vote is a hash that starts with ${counted(difficulty, "zero bit")}. ` +
      `About one guess in ${compact.format(2 ** difficulty)} does.`
  }

  private show({ best, hashes, millis }: Progress): void {
    this.tries += hashes
    this.recent = {
      hashes: this.recent.hashes * RATE_MEMORY + hashes,
      millis: this.recent.millis * RATE_MEMORY + millis,
    }
    const rate = (1000 * this.recent.hashes) / Math.max(1, this.recent.millis)
    byId("rate").textContent = `${compact.format(rate)} hashes/s`
    byId("tries").textContent = `best of ${compact.format(this.tries)}`
    byId("best").replaceChildren(hashText(best.hash, SHOWN_DIGITS))
    for (const [index, bit] of [...byId("bits").children].entries()) bit.classList.toggle("zero", index < best.bits)
  }
}
