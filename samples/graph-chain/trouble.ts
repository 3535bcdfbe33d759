import * as Effect from "effect/Effect"
import * as Option from "effect/Option"

/** For work that is tried over and over: logs a failure when it starts or changes, and when it is over. */
export const reportChanges = (
  goal: string,
): (<A, R>(work: Effect.Effect<A, { readonly message: string }, R>) => Effect.Effect<Option.Option<A>, never, R>) => {
  let trouble: string | undefined
  const changeTo = (message: string | undefined): Effect.Effect<void> => {
    if (message === trouble) return Effect.void
    trouble = message
    return message === undefined
      ? Effect.logInfo(`Able to ${goal} again`)
      : Effect.logWarning(`Cannot ${goal}. ${message}`)
  }
  return Effect.matchEffect({
    onSuccess: (value) => Effect.as(changeTo(undefined), Option.some(value)),
    onFailure: ({ message }) => Effect.as(changeTo(message), Option.none()),
  })
}
