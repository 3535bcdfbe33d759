import * as Schema from "effect/Schema"
import { withDefault } from "nodewright"

export class Ping extends Schema.TaggedClass<Ping>()("Ping", {
  clientName: withDefault(Schema.String, "an unnamed client"),
}) {}

export class Pong extends Schema.TaggedClass<Pong>()("Pong", { count: Schema.Int }) {}
