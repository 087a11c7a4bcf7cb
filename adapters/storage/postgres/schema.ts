// The adapter's own tables and functions, and the making of them.

import { randomUUID } from 'node:crypto'
import { VarveError } from '../../../core/errors.js'
import { FORMAT_VERSION } from '../../../core/ports/storage.js'
import type { PostgresQueryable } from './pool.js'
import { quote } from './sql.js'
import { upgrade } from './upgrade.js'

/** How much of a word its index holds. A B-tree refuses long keys. */
export const STEM_BYTES = 128

/** A store that is open. */
export interface Place {
  /** The quoted name of its schema. Every name is qualified, so that a type called `pg_class` is a type like any other. */
  schema: string
  id: string
  /** It has what `upgrade` adds. */
  upgraded: boolean
}

/**
 * Begins a commit: locks, checks and writes its records, and files its token and notice.
 *
 * The locks are row locks, of which a transaction can hold any number, taken in one pass in key order, so that two
 * commits never wait for each other. A record that is expected to be absent gets a row with no value, to have something
 * to lock. PostgreSQL lets shared row locks overtake a waiting writer for ever, so a commit first queues on an advisory
 * lock, which is fair; only for its first few records, since those locks come from a small shared table.
 */
const claim = (schema: string): string => `
  CREATE FUNCTION ${schema}.varve_claim(
    commit_token uuid, sender uuid, message bytea,
    keys bytea[], checks boolean[], expectations bytea[], writes boolean[], contents bytea[]
  ) RETURNS text LANGUAGE plpgsql SET search_path = ${schema} SET enable_seqscan = off AS $$
  DECLARE
    item record;
    held bytea;
    queued integer := 0;
    salt bigint := 'varve_records'::regclass::oid;
  BEGIN
    -- An earlier attempt at this very commit may have happened, or may be about to.
    PERFORM pg_advisory_xact_lock(hashtextextended(commit_token::text, 0));
    IF EXISTS (SELECT FROM varve_commits WHERE token = commit_token) THEN RETURN 'done'; END IF;

    FOR item IN
      SELECT * FROM unnest(keys, checks, expectations, writes, contents) AS t (key, checked, expected, written, content)
    LOOP
      IF item.checked THEN
        queued := queued + 1;
        IF queued <= 32 AND item.written THEN
          PERFORM pg_advisory_xact_lock(hashtextextended(encode(item.key, 'hex'), salt));
        ELSIF queued <= 32 THEN
          PERFORM pg_advisory_xact_lock_shared(hashtextextended(encode(item.key, 'hex'), salt));
        END IF;
        LOOP
          IF item.written THEN SELECT value INTO held FROM varve_records WHERE key = item.key FOR UPDATE;
          ELSE SELECT value INTO held FROM varve_records WHERE key = item.key FOR SHARE;
          END IF;
          EXIT WHEN FOUND OR item.expected IS NOT NULL;
          INSERT INTO varve_records VALUES (item.key, NULL) ON CONFLICT DO NOTHING;
          EXIT WHEN FOUND;
        END LOOP;
        IF held IS DISTINCT FROM item.expected THEN RETURN 'stale'; END IF;
      END IF;
      IF item.written AND item.content IS NULL THEN
        DELETE FROM varve_records WHERE key = item.key;
      ELSIF item.written THEN
        INSERT INTO varve_records VALUES (item.key, item.content) ON CONFLICT (key) DO UPDATE SET value = excluded.value;
      END IF;
    END LOOP;

    -- Numbered with the locks held, so the notices of one space are in the order of its commits.
    INSERT INTO varve_commits (token, handle, notice) VALUES (commit_token, sender, message);
    RETURN 'claimed';
  END $$`

/**
 * Removes payloads from one partition, and says whether that emptied it. If they are all that it holds it is
 * truncated, unless someone is using it: waiting for them, with records locked, could hold up every space.
 */
const evict = (schema: string): string => `
  CREATE FUNCTION ${schema}.varve_evict(part regclass, ids bytea[]) RETURNS boolean LANGUAGE plpgsql AS $$
  DECLARE
    others text := format('SELECT EXISTS (SELECT FROM %s WHERE id <> ALL ($1))', part);
    remain boolean;
  BEGIN
    EXECUTE others INTO remain USING ids;
    IF NOT remain THEN
      BEGIN
        EXECUTE format('LOCK TABLE %s IN ACCESS EXCLUSIVE MODE NOWAIT', part);
        EXECUTE others INTO remain USING ids;
        IF NOT remain THEN
          EXECUTE format('TRUNCATE %s', part);
          RETURN true;
        END IF;
      EXCEPTION WHEN lock_not_available THEN NULL;
      END;
    END IF;
    EXECUTE format('DELETE FROM %s WHERE id = ANY ($1)', part) USING ids;
    RETURN NOT remain;
  END $$`

const tables = (schema: string): string => `
  CREATE TABLE ${schema}.varve_store (format integer NOT NULL, id uuid PRIMARY KEY);
  CREATE TABLE ${schema}.varve_records (key bytea PRIMARY KEY, value bytea);
  CREATE TABLE ${schema}.varve_log (
    space bytea, index bigint, id bytea NOT NULL UNIQUE, time bigint NOT NULL, month integer,
    header bytea NOT NULL, placement bytea NOT NULL, PRIMARY KEY (space, index)
  );
  CREATE TABLE ${schema}.varve_payloads (id bytea, month integer, payload bytea NOT NULL, PRIMARY KEY (id, month))
    PARTITION BY LIST (month);
  CREATE TABLE ${schema}.varve_search (hash bytea NOT NULL, section bytea NOT NULL, word bytea NOT NULL);
  CREATE INDEX ON ${schema}.varve_search (hash);
  CREATE INDEX ON ${schema}.varve_search (substr(word, 1, ${STEM_BYTES}));
  CREATE TABLE ${schema}.varve_commits (
    token uuid PRIMARY KEY, handle uuid NOT NULL, notice bytea, position bigint GENERATED ALWAYS AS IDENTITY,
    xact xid8 NOT NULL DEFAULT pg_current_xact_id(), at timestamptz NOT NULL DEFAULT clock_timestamp()
  );
  CREATE INDEX ON ${schema}.varve_commits (xact);
  CREATE INDEX ON ${schema}.varve_commits (at);
  CREATE TABLE ${schema}.audit_log (
    id bytea CONSTRAINT varve_audit_key PRIMARY KEY, actor text, operation text NOT NULL, entity_id text NOT NULL,
    reason text, timestamp bigint NOT NULL, _exact text
  );
  CREATE INDEX varve_audit_time ON ${schema}.audit_log (timestamp, id);
  CREATE INDEX varve_audit_operation ON ${schema}.audit_log (operation, timestamp, id)`

/** Finds the store in the connection's current schema, or makes it. Any number of nodes may do this at once. */
export async function openStore(client: PostgresQueryable): Promise<Place> {
  await client.query(`BEGIN ISOLATION LEVEL READ COMMITTED;
    SELECT pg_advisory_xact_lock(hashtextextended('varve_store ' || current_schema(), 0))`)
  const facts = await client.query<{ name: string | null; encoding: string; made: boolean }>(
    `SELECT current_schema() AS name, current_setting('server_encoding') AS encoding,
      EXISTS (SELECT FROM pg_tables WHERE schemaname = current_schema() AND tablename = 'varve_store') AS made`,
  )
  const { name, encoding, made } = facts.rows[0]!
  if (name === null) {
    throw new VarveError('STORAGE_FAILED', 'No schema on the search_path exists. Make one with CREATE SCHEMA.')
  }
  if (encoding !== 'UTF8') {
    throw new VarveError('STORAGE_FAILED', `The database is encoded in ${encoding}. Make one with ENCODING 'UTF8'.`)
  }
  const schema = quote(name)
  if (!made) {
    if ((await client.query('SELECT WHERE to_regtype($1) IS NOT NULL', [`${schema}.audit_log`])).rowCount === 1) {
      const next = 'Give the store a schema of its own with search_path.'
      throw new VarveError('TABLE_TAKEN', `The database has an "audit_log" of its own. ${next}`)
    }
    await client.query([tables(schema), claim(schema), evict(schema)].join(';'))
    await client.query(`INSERT INTO ${schema}.varve_store VALUES ($1, $2)`, [FORMAT_VERSION, randomUUID()])
  }
  const [store] = (await client.query<{ format: number; id: string }>(`SELECT * FROM ${schema}.varve_store`)).rows
  if (!store) throw new VarveError('STORE_DAMAGED', 'The table varve_store is empty. Restore it from a backup.')
  if (store.format > FORMAT_VERSION) {
    const message = `The store has format ${store.format}, and this release reads up to ${FORMAT_VERSION}. Upgrade varve.`
    throw new VarveError('UNKNOWN_FORMAT', message)
  }
  const upgraded = await upgrade(client, schema)
  await client.query('COMMIT')
  return { schema, id: store.id, upgraded }
}
