/**
 * The signed messages of one height. Tendermint assumes that what one correct validator has, all get in the end, even
 * both of an equivocator's votes. This keeps all that could matter, in bounded room.
 */
import type { Block, Commit, Signed } from "./model.js"
import { conflict, slotOf } from "./rules.js"

/** A validator that is further behind gets there in steps: its peers hold what made them leave each round. */
export const ROUNDS_AHEAD = 4
/** Enough to prove that a validator signed twice. */
const FREE_MESSAGES_A_SLOT = 2

/** With the whole value: a liar may vote for any 32 bytes, so it could match a part of a block's hash for nothing. */
export const keyOf = (message: Signed): string =>
  `${slotOf(message)}/${message.value}${message.type === "proposal" ? `/${message.validRound}` : ""}`

export class MessageLog {
  /** By `keyOf`, in order of arrival. */
  readonly messages = new Map<string, Signed>()
  /** The whole block of every proposal, by hash. */
  readonly blocks = new Map<string, Block>()
  private readonly slots = new Map<string, Array<Signed>>()
  private readonly votedFor = new Set<string>()

  constructor(readonly height: number) {}

  /**
   * A third message in one slot is taken only for a value that has a vote in that round. A value that matters has a
   * correct validator's vote, and once that is here, the message that was turned away is offered again and gets in.
   */
  wants(message: Signed, currentRound: number): boolean {
    if (message.height !== this.height || message.round > currentRound + ROUNDS_AHEAD) return false
    if (this.messages.has(keyOf(message))) return false
    const taken = this.slots.get(slotOf(message))?.length ?? 0
    return taken < FREE_MESSAGES_A_SLOT || this.votedFor.has(`${message.round}/${message.value}`)
  }

  add(message: Signed, block: Block | undefined): void {
    this.messages.set(keyOf(message), message)
    this.slots.set(slotOf(message), [...(this.slots.get(slotOf(message)) ?? []), message])
    if (message.type !== "proposal") this.votedFor.add(`${message.round}/${message.value}`)
    if (block !== undefined) this.blocks.set(block.hash, block)
  }

  conflictWith(message: Signed): Signed | undefined {
    return this.slots.get(slotOf(message))?.find((held) => conflict(held, message))
  }

  /** What a peer lacks. In each round the votes come first, as they may be what lets a proposal in. */
  missingFrom(holding: ReadonlyArray<string>): Array<Signed> {
    const held = new Set(holding)
    const missing = [...this.messages].filter(([key]) => !held.has(key)).map(([, message]) => message)
    return missing.sort((a, b) => a.round - b.round || Number(a.type === "proposal") - Number(b.type === "proposal"))
  }

  commitOf(round: number, value: string): Commit {
    const signatures = [...this.messages.values()]
      .filter((vote) => vote.type === "precommit" && vote.round === round && vote.value === value)
      .map(({ signature, validator }) => ({ validator, signature }))
    return { round, signatures }
  }
}
