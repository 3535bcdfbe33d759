/** The typed errors of the graph node's methods. */
import * as Schema from "effect/Schema"
import { Hash } from "./model.js"

const message = Schema.String

export class BadSignature extends Schema.TaggedError<BadSignature>()("BadSignature", { message }) {}

/** The owner has used this uuid. If `hash` is that of the transfer you sent, an earlier try of yours got through. */
export class Replay extends Schema.TaggedError<Replay>()("Replay", { message, hash: Hash }) {}

export class InsufficientFunds extends Schema.TaggedError<InsufficientFunds>()("InsufficientFunds", {
  message,
  available: Schema.Int,
}) {}

export class BalanceOverflow extends Schema.TaggedError<BalanceOverflow>()("BalanceOverflow", { message }) {}

export class PoolFull extends Schema.TaggedError<PoolFull>()("PoolFull", { message }) {}

export class UnknownWallet extends Schema.TaggedError<UnknownWallet>()("UnknownWallet", {
  message,
  /** What it will start with, once it takes part in a transfer. */
  openingBalance: Schema.Int,
}) {}

export class NotFound extends Schema.TaggedError<NotFound>()("NotFound", { message }) {}

const REFUSAL_REASONS = [
  "DoesNotLink",
  "TooEasy",
  "PendingFull",
  "BadSignature",
  "UnknownPublisher",
  "UnknownKBlock",
  "KBlockFull",
  "BadTransfer",
] as const

export type RefusalReason = (typeof REFUSAL_REASONS)[number]

export const RefusalReason: Schema.Schema<RefusalReason> = Schema.Literal(...REFUSAL_REASONS)

export class BlockRefused extends Schema.TaggedError<BlockRefused>()("BlockRefused", {
  message,
  reason: RefusalReason,
}) {}

/** The node's disk, or its transmitter, failed. The request may or may not have taken effect; it is safe to send again. */
export class Unavailable extends Schema.TaggedError<Unavailable>()("Unavailable", { message }) {}

export class NoDatabase extends Schema.TaggedError<NoDatabase>()("NoDatabase", { message }) {}

export class SyncFailed extends Schema.TaggedError<SyncFailed>()("SyncFailed", { message }) {}

export type TransferRefused = Replay | InsufficientFunds | BalanceOverflow
