/** What a graph node takes on UDP and TCP, besides Ping, and what it answers. */
import * as Schema from "effect/Schema"
import { RefusalReason } from "./errors.js"
import { Hash, KBlock, kBlockFields, microblockFields } from "./model.js"

/** `pending`: a K-block that waits for its parent. `duplicate`: the node had it already. */
export type BlockStatus = "added" | "pending" | "duplicate"

export const BlockStatus: Schema.Schema<BlockStatus> = Schema.Literal("added", "pending", "duplicate")

export class KBlockMessage extends Schema.TaggedClass<KBlockMessage>()("KBlock", kBlockFields) {}

export class MicroblockMessage extends Schema.TaggedClass<MicroblockMessage>()("Microblock", microblockFields) {}

/** Sent once the block is on disk. */
export class Accepted extends Schema.TaggedClass<Accepted>()("Accepted", { hash: Hash, status: BlockStatus }) {}

export class Refused extends Schema.TaggedClass<Refused>()("Refused", {
  hash: Hash,
  reason: RefusalReason,
  message: Schema.String,
}) {}

export class GetTip extends Schema.TaggedClass<GetTip>()("GetTip", {}) {}

export class Tip extends Schema.TaggedClass<Tip>()("Tip", { block: KBlock }) {}
