export { type TestContext, type TestContextOptions, type TestEntityContext, testContext } from "./context.ts";
export { type Fake, type FakeCall, type FakeOptions, type FakeProcedures, fake } from "./fake.ts";
export { type Fault, injectFaults } from "./faults.ts";
export type { SentMessage, TestOutbox } from "./outbox.ts";
export { type RecorderOptions, type RecordingFiles, recorder } from "./recorder.ts";
export { type StoreCase, storeCases } from "./stores/cases.ts";
export { type SuiteCase, type SuiteNeed, suiteCases } from "./suite/cases.ts";
export { suiteDispatcher, suiteServices } from "./suite/services.ts";
