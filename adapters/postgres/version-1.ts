// What this makes is stored, so it never changes: a later version adds a step, which drops these functions. A process
// of this release that is still running then fails its next statement, reads the version again, and refuses it.

const tables = `
CREATE TABLE isodispatch_schema (version integer PRIMARY KEY);

CREATE TABLE isodispatch_entities (
  owner bytea PRIMARY KEY,
  entity text COLLATE "C" NOT NULL,
  address text NOT NULL,
  revision bigint NOT NULL,
  state bytea,
  due bigint,
  -- Set while the address holds nothing but its revision.
  forget_at float8
);
CREATE INDEX isodispatch_entities_by_due ON isodispatch_entities (entity, due) WHERE due IS NOT NULL;
CREATE INDEX isodispatch_entities_to_forget ON isodispatch_entities (forget_at) WHERE forget_at IS NOT NULL;

CREATE TABLE isodispatch_calls (
  owner bytea,
  id bytea,
  revision bigint NOT NULL,
  expires float8 NOT NULL,
  record bytea NOT NULL,
  brief bytea,
  PRIMARY KEY (owner, id)
);
CREATE INDEX isodispatch_calls_by_expiry ON isodispatch_calls (expires);
CREATE INDEX isodispatch_calls_large ON isodispatch_calls (owner, revision) WHERE brief IS NOT NULL;

-- A key is its first 1,024 bytes and the rest, which is too long for an index.
CREATE TABLE isodispatch_rows (
  owner bytea,
  collection text COLLATE "C",
  head bytea,
  tail bytea NOT NULL,
  tail_digest bytea,
  record bytea NOT NULL,
  PRIMARY KEY (owner, collection, head, tail_digest)
);

-- The processes that wait for each lock, in order. One that stops renewing its place is passed over.
CREATE UNLOGGED TABLE isodispatch_waiters (
  lock bigint,
  channel text COLLATE "C",
  since timestamptz NOT NULL,
  until timestamptz NOT NULL,
  PRIMARY KEY (lock, channel)
);`;

/** Plans are kept for a connection's life, so one made while a table was small must still use its index. */
const plpgsql = `LANGUAGE plpgsql SET enable_seqscan = off SET enable_bitmapscan = off SET enable_sort = off
  SET jit = off SET plan_cache_mode = force_generic_plan SET lock_timeout = '10s'`;

const headOf = (key: string): string => `substr(${key}, 1, 1024)`;
const tailDigestOf = (key: string): string => `CASE WHEN length(${key}) > 1024 THEN sha256(${key}) ELSE '' END`;
const anHour = 3_600_000;

const load = `
CREATE FUNCTION isodispatch_v1_load(_owner bytea, _commit_lock bigint, _id bytea,
  OUT _revision bigint, OUT _state bytea, OUT _call bytea) ${plpgsql} AS $$
BEGIN
  -- A commit can outlive the process that sent it, and so that process's hold on the address.
  PERFORM pg_advisory_xact_lock_shared(_commit_lock);
  SELECT revision, state, (SELECT record FROM isodispatch_calls WHERE owner = _owner AND id = _id)
    INTO _revision, _state, _call FROM isodispatch_entities WHERE owner = _owner;
END $$;`;

const readInOrder = (direction: string): string => `
    FOR _key, _record IN SELECT head || tail, record FROM isodispatch_rows
      WHERE owner = _owner AND collection = _collection AND head BETWEEN ${headOf("_from")} AND ${headOf("_before")}
        AND head || tail >= _from AND head || tail < _before
      ORDER BY head ${direction}, tail ${direction} LIMIT _limit
    LOOP
      RETURN NEXT;
      _bytes := _bytes - length(_record);
      EXIT WHEN _bytes < 0;
    END LOOP;`;

const rows = `
CREATE FUNCTION isodispatch_v1_rows(_owner bytea, _collection text, _from bytea, _before bytea, _reverse boolean,
  _limit bigint, _bytes float8) RETURNS TABLE (_key bytea, _record bytea) ${plpgsql} AS $$
BEGIN
  IF _reverse THEN ${readInOrder("DESC")}
  ELSE ${readInOrder("ASC")}
  END IF;
END $$;`;

const commit = `
CREATE FUNCTION isodispatch_v1_commit(_owner bytea, _commit_lock bigint, _entity text, _address text, _revision bigint,
  _keeps_state boolean, _state bytea, _sets_due boolean, _due bigint,
  _id bytea, _call bytea, _brief bytea, _keep_bytes float8, _expires float8, _now float8,
  _clears boolean, _collections text[], _keys bytea[], _records bytea[], _channel text, _notice text)
  RETURNS boolean ${plpgsql} AS $$
DECLARE
  _kept record;
  _each record;
BEGIN
  PERFORM pg_advisory_xact_lock(_commit_lock);
  IF _revision = 1 THEN
    INSERT INTO isodispatch_entities VALUES (_owner, _entity, _address, 1, _state, _due) ON CONFLICT DO NOTHING
      RETURNING state IS NULL AND due IS NULL AS is_bare INTO _kept;
  ELSE
    UPDATE isodispatch_entities SET revision = _revision, forget_at = NULL,
        state = CASE WHEN _keeps_state THEN state ELSE _state END, due = CASE WHEN _sets_due THEN _due ELSE due END
      WHERE owner = _owner AND revision = _revision - 1
      RETURNING state IS NULL AND due IS NULL AS is_bare INTO _kept;
  END IF;
  IF NOT FOUND THEN RETURN false; END IF;

  IF _clears THEN DELETE FROM isodispatch_rows WHERE owner = _owner AND collection > ''; END IF;
  IF cardinality(_keys) > 0 THEN
    FOR _each IN SELECT * FROM unnest(_collections, _keys, _records) AS change(name, key, bytes) WHERE bytes IS NULL LOOP
      DELETE FROM isodispatch_rows WHERE owner = _owner AND collection = _each.name
        AND head = ${headOf("_each.key")} AND tail_digest = ${tailDigestOf("_each.key")};
    END LOOP;
    INSERT INTO isodispatch_rows SELECT _owner, name, ${headOf("key")}, substr(key, 1025), ${tailDigestOf("key")}, bytes
      FROM unnest(_collections, _keys, _records) AS change(name, key, bytes) WHERE bytes IS NOT NULL
      ON CONFLICT (owner, collection, head, tail_digest) DO UPDATE SET record = excluded.record;
  END IF;
  IF _kept.is_bare THEN
    UPDATE isodispatch_entities SET forget_at = _now + ${anHour}
      WHERE owner = _owner AND NOT EXISTS (SELECT FROM isodispatch_rows WHERE owner = _owner);
  END IF;

  IF _id IS NOT NULL THEN
    INSERT INTO isodispatch_calls VALUES (_owner, _id, _revision, _expires, _call, _brief) ON CONFLICT (owner, id)
      DO UPDATE SET revision = _revision, expires = _expires, record = _call, brief = _brief;
  END IF;
  IF _brief IS NOT NULL THEN
    FOR _each IN SELECT ctid, revision, length(record) AS size FROM isodispatch_calls
      WHERE owner = _owner AND brief IS NOT NULL ORDER BY revision DESC
    LOOP
      _keep_bytes := _keep_bytes - _each.size;
      CONTINUE WHEN _keep_bytes >= 0 OR _each.revision = _revision;
      UPDATE isodispatch_calls SET record = brief, brief = NULL WHERE ctid = _each.ctid;
    END LOOP;
  END IF;

  IF _notice IS NOT NULL THEN PERFORM pg_notify(_channel, _notice); END IF;
  RETURN true;
END $$;`;

const prune = `
CREATE FUNCTION isodispatch_v1_prune(_now float8, _salt bigint) RETURNS void ${plpgsql} AS $$
DECLARE
  _owner bytea;
BEGIN
  DELETE FROM isodispatch_calls WHERE ctid = ANY (ARRAY(
    SELECT ctid FROM isodispatch_calls WHERE expires <= _now ORDER BY expires LIMIT 256 FOR UPDATE SKIP LOCKED));
  FOR _owner IN SELECT owner FROM isodispatch_entities WHERE forget_at <= _now
    ORDER BY forget_at LIMIT 64 FOR UPDATE SKIP LOCKED
  LOOP
    -- A call that holds the address has loaded its revision.
    IF NOT EXISTS (SELECT FROM isodispatch_calls WHERE owner = _owner)
      AND pg_try_advisory_xact_lock(('x' || encode(substr(_owner, 1, 8), 'hex'))::bit(64)::bigint # _salt)
    THEN DELETE FROM isodispatch_entities WHERE owner = _owner;
    ELSE UPDATE isodispatch_entities SET forget_at = _now + ${anHour} WHERE owner = _owner;
    END IF;
  END LOOP;
  DELETE FROM isodispatch_waiters WHERE ctid = ANY (ARRAY(
    SELECT ctid FROM isodispatch_waiters WHERE until < now() - interval '1 hour' LIMIT 256 FOR UPDATE SKIP LOCKED));
END $$;`;

const firstWaiter =
  "(SELECT channel FROM isodispatch_waiters WHERE lock = _lock AND until > now() ORDER BY since, channel LIMIT 1)";

/** It never waits. It gives the locks that it took, of `_claims` and `_waits`; for the latter it also stands in line. */
const locks = `
CREATE FUNCTION isodispatch_v1_locks(_channel text, _frees bigint[], _leaves bigint[], _claims bigint[], _waits bigint[])
  RETURNS SETOF bigint ${plpgsql} AS $$
DECLARE
  _lock bigint;
  _first text;
BEGIN
  FOREACH _lock IN ARRAY _frees LOOP PERFORM pg_advisory_unlock(_lock); END LOOP;
  FOREACH _lock IN ARRAY _leaves LOOP DELETE FROM isodispatch_waiters WHERE lock = _lock AND channel = _channel; END LOOP;
  FOREACH _lock IN ARRAY _frees || _leaves LOOP
    _first := ${firstWaiter};
    IF _first IS NOT NULL THEN PERFORM pg_notify(_first, _lock::text); END IF;
  END LOOP;
  FOREACH _lock IN ARRAY _claims LOOP
    IF pg_try_advisory_lock(_lock) THEN RETURN NEXT _lock; END IF;
  END LOOP;
  FOREACH _lock IN ARRAY _waits LOOP
    _first := ${firstWaiter};
    IF (CASE WHEN _first <> _channel THEN false ELSE pg_try_advisory_lock(_lock) END) THEN
      DELETE FROM isodispatch_waiters WHERE lock = _lock AND channel = _channel;
      RETURN NEXT _lock;
    ELSE
      INSERT INTO isodispatch_waiters VALUES (_lock, _channel, now(), now() + interval '1 second')
        ON CONFLICT (lock, channel) DO UPDATE SET until = excluded.until;
    END IF;
  END LOOP;
END $$;`;

export function version1(): string {
  return [tables, load, rows, commit, prune, locks].join("\n");
}
