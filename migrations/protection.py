"""The triggers by which the database refuses any change to what a close has stored. Every new table needs them."""

from alembic import op

_REFUSAL = "'Fairbook: what a close has stored is never changed. Reopen the period instead.'"


def create_functions() -> None:
    if op.get_bind().dialect.name == "postgresql":
        refuse = f"RAISE EXCEPTION {_REFUSAL};"
        sealed = "EXISTS (SELECT 1 FROM added JOIN closes ON closes.number = added.close)"
        for name, body in (("refuse", refuse), ("refuse_if_sealed", f"IF {sealed} THEN {refuse} END IF; RETURN NULL;")):
            op.execute(
                f"CREATE FUNCTION fairbook_{name}() RETURNS trigger LANGUAGE plpgsql SET search_path FROM CURRENT "
                f"AS $$ BEGIN {body} END $$"
            )


def protect(table: str, *, of_a_close: bool = True) -> None:
    """A table `of_a_close` also takes no further rows for one, once the close's own row is there."""
    if op.get_bind().dialect.name == "postgresql":
        op.execute(
            f"CREATE TRIGGER {table}_kept BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} "
            "EXECUTE FUNCTION fairbook_refuse()"
        )
        if of_a_close:
            op.execute(
                f"CREATE TRIGGER {table}_sealed AFTER INSERT ON {table} REFERENCING NEW TABLE AS added "
                "EXECUTE FUNCTION fairbook_refuse_if_sealed()"
            )
        return
    # SQLite's INSERT OR REPLACE deletes a row without running the trigger on deletes.
    taken = "closes WHERE number = NEW.close" if of_a_close else f"{table} WHERE number = NEW.number"
    for name, event, when in (
        ("kept", "UPDATE", ""),
        ("kept_whole", "DELETE", ""),
        ("sealed", "INSERT", f"WHEN EXISTS (SELECT 1 FROM {taken})"),
    ):
        op.execute(
            f"CREATE TRIGGER {table}_{name} BEFORE {event} ON {table} {when} BEGIN SELECT RAISE(ABORT, {_REFUSAL}); END"
        )
