/** What a node knows besides the story, none of it kept on disk: who is here, who is in reach, and the round's timer. */
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import * as Option from "effect/Option"
import * as STM from "effect/STM"
import { type Node, State, Time } from "nodewright"
import { winnerOf } from "./ballot.js"
import type { Book } from "./book.js"
import type { StoryConfig } from "./config.js"
import type { PeerView, RoomView } from "./model.js"

export interface Room {
  /** A name for each connected page, so one may be here twice. */
  readonly pages: ReadonlyArray<string>
  readonly peers: ReadonlyArray<PeerView>
  readonly linked: boolean
  readonly timer: number | null
  /** In monotonic milliseconds. */
  readonly closesAt: number | null
}

/** The parts of a running node. */
export interface Parts {
  readonly config: StoryConfig
  readonly book: Book
  readonly room: State.Var<Room>
}

export const makeRoom = ({ timer }: StoryConfig): Effect.Effect<State.Var<Room>> =>
  State.make<Room>({ pages: [], peers: [], linked: true, timer, closesAt: null })

export const changeRoom = ({ room }: Parts, change: Partial<Room>): Effect.Effect<void, never, State.State> =>
  State.atomically(State.update(room, (old) => ({ ...old, ...change })))

export const playersIn = ({ pages }: Room): Array<string> => [...new Set(pages)]

export const roomView = ({ allowUnlink }: StoryConfig, room: Room, now: number): RoomView => ({
  players: playersIn(room),
  peers: room.peers,
  linked: room.linked,
  can_unlink: allowUnlink,
  timer: room.timer,
  closes_in_ms: room.closesAt === null ? null : Math.max(0, Math.round(room.closesAt - now)),
})

/** The countdown starts when a word has the votes to win, and starts over if the story or the timer changes. */
export const runTimer = (parts: Parts): Effect.Effect<never, never, Node.Services> => {
  const round = STM.zipWith(State.read(parts.book.game), State.read(parts.room), ({ ballot }, { timer }) => ({
    ballot,
    seconds: timer ?? 0,
  }))
  return Effect.forever(
    Effect.gen(function* () {
      const { ballot, seconds } = yield* State.atomically(
        STM.tap(round, (now) => State.check(now.seconds > 0 && Either.isRight(winnerOf(parts.book.rules, now.ballot)))),
      )
      yield* changeRoom(parts, { closesAt: (yield* Time.monotonicMillis) + seconds * 1000 })
      const overtaken = yield* Effect.timeoutOption(
        State.atomically(
          STM.tap(round, (now) => State.check(now.ballot.tip !== ballot.tip || now.seconds !== seconds)),
        ),
        seconds * 1000,
      )
      // It is refused only if someone else has just closed the round.
      if (Option.isNone(overtaken)) yield* Effect.ignore(parts.book.advance)
      yield* changeRoom(parts, { closesAt: null })
    }),
  )
}
