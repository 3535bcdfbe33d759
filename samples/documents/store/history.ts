/**
 * Which changes a store holds. Changes are numbered from 1, and each run of a node that writes is an epoch with a
 * random name. Two stores that agree on the epoch of one change agree on all changes up to it. That tells a change
 * which comes again from one that merely has the same number, as after a writer was started from an old backup.
 */

export interface Stamp {
  readonly number: number
  readonly epoch: string
}

export interface History {
  /** Of the latest change, or 0. */
  readonly number: number
  /** The first change of each recent epoch, oldest first. */
  readonly epochs: ReadonlyArray<Stamp>
}

/** A change's place in its writer's history. */
export interface Link extends Stamp {
  /** The epoch of the change before it. */
  readonly previous: string
}

export const MAX_EPOCHS = 256

export const latestEpoch = ({ epochs }: History): string => epochs.at(-1)?.epoch ?? "none"

export const extend = (history: History, epoch: string): History => {
  const number = history.number + 1
  if (epoch === latestEpoch(history)) return { number, epochs: history.epochs }
  return { number, epochs: [...history.epochs, { number, epoch }].slice(-MAX_EPOCHS) }
}

const epochAt = ({ epochs }: History, number: number): string | undefined =>
  epochs.findLast((start) => start.number <= number)?.epoch

/** A change from before the epochs that are remembered gets the benefit of the doubt. */
export const holds = (history: History, { epoch, number }: Stamp): boolean =>
  number <= history.number && (epochAt(history, number) ?? epoch) === epoch

/** The same, without that benefit. */
export const surelyHolds = (history: History, { epoch, number }: Stamp): boolean =>
  number <= history.number && epochAt(history, number) === epoch

export type Verdict = "next" | "held" | "gap" | "fork"

export const judge = (history: History, link: Link): Verdict => {
  if (link.number <= history.number) return holds(history, link) ? "held" : "fork"
  if (link.number > history.number + 1) return "gap"
  return link.previous === latestEpoch(history) ? "next" : "fork"
}
