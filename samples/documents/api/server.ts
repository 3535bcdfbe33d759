/** From a table of routes to the framework's. As in Quarks, a wrong method is as unknown as a wrong path. */
import * as Effect from "effect/Effect"
import * as Either from "effect/Either"
import { ConfigError, Http, Node } from "nodewright"
import { refuse } from "../refusal.js"
import { type Guard, tokensOf } from "./guard.js"
import { failureResponse, jsonResponse, type Route } from "./route.js"

const NOT_FOUND = Effect.succeed(Http.text("404 Not Found\r\n", { status: 404 }))

const needControl = (request: Http.Request) =>
  Effect.flatMap(Effect.exists([undefined, ...tokensOf(request)], Node.mayControl), (isAllowed) =>
    isAllowed ? Effect.void : refuse(`off loopback, ${request.path} needs the node's controlToken`, 403),
  )

const answer = (route: Route, guard: Guard, request: Http.Request) => {
  const refusal = guard(request, route.access)
  if (refusal !== undefined) return Effect.succeed(failureResponse(refusal, route.failed))
  const handle = route.handle(request)
  return Effect.match(route.access === "control" ? Effect.zipRight(needControl(request), handle) : handle, {
    onSuccess: (reply) => (typeof reply === "string" ? jsonResponse(reply) : reply),
    onFailure: (failure) => failureResponse(failure, route.failed),
  })
}

export const httpRoutes = (
  routes: ReadonlyArray<Route>,
  guard: Guard,
): Either.Either<Array<Http.Route<Node.Services>>, ConfigError> =>
  Either.all(
    (["GET", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"] as const).map((method) => {
      const byPath = new Map<string, Route>()
      for (const route of routes.filter(({ methods }) => methods.some((taken) => taken === method))) {
        if (byPath.has(route.path))
          return Either.left(
            new ConfigError({ message: `nodeConfig.plugins: ${method} ${route.path} is served twice` }),
          )
        byPath.set(route.path, route)
      }
      return Either.right(
        Http.route(method, "*", (request) => {
          // The framework takes HEAD for GET, and here a GET may write.
          const route = request.method === method ? byPath.get(request.path) : undefined
          return route === undefined ? NOT_FOUND : answer(route, guard, request)
        }),
      )
    }),
  )
