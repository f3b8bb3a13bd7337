// Thaws a source, holds it while the app reads it, and prints the result. docs/api.md has the contract.
//
//   npm ci && npm start -- s3://archive/photos/2020/

import { randomUUID } from 'node:crypto';
import {
  ApplicationFailure,
  Client,
  Connection,
  WorkflowFailedError,
  type WorkflowHandle,
} from '@temporalio/client';

// Only the fields that this program uses. Amounts are strings, so that they stay exact.
interface Request {
  sources: string[];
  tier?: string;
  hold?: boolean;
  max_cost?: string;
}

interface Status {
  id: string;
  state: string;
  objects: { total: number; ready: number; failed: number };
  cost: { currency: string; spent: string | null };
}

interface Result extends Status {
  items?: { key: string; outcome: string; expires_at: string | null }[];
}

interface Failure {
  kind: string;
  field?: string;
  message: string;
}

type Restore = (request: Request) => Promise<Result>;

async function readWhileHeld(restore: WorkflowHandle<Restore>): Promise<void> {
  const ready = await restore.executeUpdate<Status, []>('ready', { updateId: 'ready' });
  const { state } = await restore.query<Status>('status');
  if (state === 'holding') {
    // The app reads the objects here, for as long as it needs.
    console.log(`${ready.objects.ready} of ${ready.objects.total} objects are readable`);
    await restore.executeUpdate<Status, []>('release');
  }
}

async function run(client: Client, request: Request): Promise<Result> {
  const restore = await client.workflow.start<Restore>('Restore', {
    taskQueue: 'thaw',
    workflowId: `example-${randomUUID()}`,
    args: [request],
  });
  try {
    await readWhileHeld(restore);
  } catch (error) {
    // A restore that could not run accepts no updates, and its result says why.
    if ((await restore.describe()).status.name === 'RUNNING') throw error;
  }
  return restore.result();
}

const [source, tier = 'bulk'] = process.argv.slice(2);
if (!source) {
  console.error('usage: npm start -- SOURCE [TIER]');
  process.exit(1);
}

const connection = await Connection.connect({ address: process.env.TEMPORAL_ADDRESS });
try {
  const client = new Client({ connection, namespace: process.env.TEMPORAL_NAMESPACE });
  const result = await run(client, { sources: [source], tier, hold: true, max_cost: '5' });
  for (const item of result.items ?? []) {
    console.log(`${item.key}: ${item.outcome} until ${item.expires_at}`);
  }
  console.log(`${result.state}, for ${result.cost.spent} ${result.cost.currency}`);
  process.exitCode = result.objects.failed > 0 ? 2 : 0;
} catch (error) {
  if (!(error instanceof WorkflowFailedError && error.cause instanceof ApplicationFailure)) throw error;
  const failure = error.cause.details?.[0] as Failure;
  console.error(`${error.cause.type} (${failure.field ?? 'no field'}): ${failure.message}`);
  process.exitCode = 1;
} finally {
  await connection.close();
}
