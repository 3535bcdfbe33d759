import * as Schema from "effect/Schema"

export class Ping extends Schema.TaggedClass<Ping>()("Ping", {
  clientName: Schema.optionalWith(Schema.String, { default: () => "an unnamed client" }),
}) {}

export class Pong extends Schema.TaggedClass<Pong>()("Pong", { count: Schema.Int }) {}
