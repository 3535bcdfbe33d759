import * as Duration from "effect/Duration"
import * as Schema from "effect/Schema"
import { Address, Delay, Integer, Port, withDefault } from "nodewright"
import { MAX_VOTES } from "./model.js"
import type { Terms } from "./rules.js"
import { atMost, TimerSeconds } from "./schemas.js"

export const MAX_PEERS = 16
const MAX_OPENING_CHARACTERS = 200

export interface StoryConfig extends Terms {
  /** Serves the page and peers' fetches over TCP, and takes gossip over UDP. */
  readonly httpPort: number
  readonly peers: ReadonlyArray<Address>
  readonly timer: number | null
  readonly allowUnlink: boolean
  readonly maxPages: number
  readonly gossipInterval: Duration.Duration
}

const Opening = Schema.String.pipe(
  Schema.maxLength(MAX_OPENING_CHARACTERS, { description: `text of at most ${MAX_OPENING_CHARACTERS} characters` }),
)

const Interval = Delay.pipe(
  Schema.filter((interval) => Duration.toMillis(interval) >= 50, { description: 'a delay of at least "50ms"' }),
)

export const StoryConfig: Schema.Schema<StoryConfig, Readonly<Record<string, unknown>>> = Schema.Struct({
  httpPort: Port,
  peers: withDefault(atMost(MAX_PEERS, Address), []),
  opening: withDefault(Opening, "Once upon a time"),
  difficulty: withDefault(Integer(0, 64), 19),
  minVotes: withDefault(Integer(1, MAX_VOTES), 1),
  timer: withDefault(TimerSeconds, null),
  allowUnlink: withDefault(Schema.Boolean, false),
  maxPages: withDefault(Integer(1, 1000), 100),
  gossipInterval: withDefault(Interval, Duration.seconds(1)),
}) as Schema.Schema.AnyNoContext

export const DEMO_PORT = 8420

/** The demo's two nodes, on a port and the next, by the names of their config files. */
export const demoConfigs = (
  port: number,
): Record<string, { readonly nodeConfig: Readonly<Record<string, unknown>> }> => {
  const node = (httpPort: number, peer: number) => ({
    nodeConfig: { httpPort, peers: [`127.0.0.1:${peer}`], allowUnlink: true },
  })
  return { "story_a.json": node(port, port + 1), "story_b.json": node(port + 1, port) }
}
