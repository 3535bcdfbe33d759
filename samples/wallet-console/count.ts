import * as Schema from "effect/Schema"
import { Integer } from "nodewright"

/** Digits alone: read as JSON, "1.000" would be one where a thousand may have been meant. */
export const Count: Schema.Schema<number, string> = Schema.transform(
  Schema.String.pipe(Schema.pattern(/^\d+$/)),
  Integer(1),
  { decode: Number, encode: String },
).annotations({ description: `a whole number from 1 to ${Number.MAX_SAFE_INTEGER}, in digits alone` })
