import * as Either from "effect/Either"
import { excerpt, type Refusal, refuse } from "./refusal.js"

/** A name that a client gives to a file. On no system can it lead out of its folder. */
export const checkName = (name: string, what: string): Either.Either<string, Refusal> =>
  /^\w[\w.-]{0,99}$/.test(name) && !name.includes("..")
    ? Either.right(name)
    : Either.left(
        refuse(
          `${what} must be a plain name of up to 100 letters, digits, dots, dashes and underscores, got "${excerpt(name)}"`,
        ),
      )
