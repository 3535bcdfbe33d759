import * as Effect from "effect/Effect"
import { live } from "./backends.js"
import { rpcServer } from "./rpc-fixture.js"

type Server = Effect.Effect.Success<ReturnType<typeof rpcServer>>

/** A test body that gets a live RPC server, for clients that know nothing of Effect. */
export const withRpcServer =
  (body: (server: Server & { readonly url: string }) => Promise<void>, settings: object = {}) =>
  () =>
    live.run(
      Effect.flatMap(rpcServer(settings), (server) =>
        Effect.promise(() => body({ ...server, url: `http://127.0.0.1:${server.address.port}/` })),
      ),
    )
