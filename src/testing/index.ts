export type { LogEntry, Screen } from "./memory/screen.js"
export * as Scenario from "./Scenario.js"
export * as Simulator from "./Simulator.js"
export * as TestHost from "./TestHost.js"
