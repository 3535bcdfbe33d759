import * as Either from "effect/Either"
import * as Schema from "effect/Schema"
import { NodeDefinition, Node } from "nodewright"
import { describe, expect, it } from "vitest"
import { checkConfig } from "../../src/framework/internal/run-node.js"

/** The decoded config, or the message of its refusal. */
const check = <A, I>(config: Schema.Schema<A, I>, input: unknown) =>
  Either.match(checkConfig(NodeDefinition.make({ name: "Test", config, run: () => Node.finish }), input, undefined), {
    onLeft: ({ message }) => message,
    onRight: (checked) => checked.config,
  })

describe("a struct without members", () => {
  const Empty = Schema.Struct({})
  class Nothing extends Schema.Class<Nothing>("Nothing")({}) {}
  const Nested = Schema.Struct({
    plain: Schema.optional(Empty),
    defaulted: Schema.optionalWith(Empty, { default: () => ({}) }),
    list: Schema.optional(Schema.Array(Empty)),
    pair: Schema.optional(Schema.Tuple(Schema.Number, Empty)),
    byName: Schema.optional(Schema.Record({ key: Schema.String, value: Empty })),
    nullable: Schema.optional(Schema.NullOr(Empty)),
    filtered: Schema.optional(Empty.pipe(Schema.filter(() => true))),
    lazy: Schema.optional(Schema.suspend(() => Empty)),
    instance: Schema.optional(Nothing),
  })

  it("takes the common settings and a tag, and nothing else", () => {
    expect(check(Empty, { host: "::1", tag: "Config" })).toEqual({})
    expect(check(Empty, { hots: "::1" })).toBe('nodeConfig.hots: unknown member. Did you mean "host"?')
    expect(check(Empty, 5)).toBe("nodeConfig: wanted an object, got 5")
    expect(check(Nested, { plain: { tag: "Plain" }, list: [{}] })).toEqual({ plain: {}, defaulted: {}, list: [{}] })
  })

  it.each([
    ["plain.x", { plain: { x: 1 } }],
    ["defaulted.x", { defaulted: { x: 1 } }],
    ["list[1].x", { list: [{}, { x: 1 }] }],
    ["pair[1].x", { pair: [1, { x: 1 }] }],
    ["byName.a.x", { byName: { a: { x: 1 } } }],
    ["nullable.x", { nullable: { x: 1 } }],
    ["filtered.x", { filtered: { x: 1 } }],
    ["lazy.x", { lazy: { x: 1 } }],
    ["instance.x", { instance: { x: 1 } }],
  ])("refuses %s", (path, input) => {
    expect(check(Nested, input)).toBe(`nodeConfig.${path}: unknown member. None is expected here.`)
  })
})
