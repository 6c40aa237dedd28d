"""First schema"""

import sqlalchemy as sa
from alembic import op

from fairbook_migrations.protection import create_functions, protect

revision = "0001"
down_revision = None


def upgrade() -> None:
    _create_tables()
    create_functions()
    for table in ("closes", "supersessions"):
        protect(table, of_a_close=False)
    for table in ("accounts", "balances", "bases", "entries", "evidence", "lines"):
        protect(table)
    for table in ("acquisitions", "goodwill_tests", "subledger", "subledger_groups", "workings"):
        protect(table)


def _to_a_close(table: str, column: str = "close") -> sa.ForeignKeyConstraint:
    name = op.f(f"fk_{table}_closes")
    return sa.ForeignKeyConstraint([column], ["closes.number"], name=name, deferrable=True, initially="DEFERRED")


def _create_tables() -> None:
    op.create_table(
        "closes",
        sa.Column("number", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("period", sa.Integer(), nullable=False),
        sa.Column("period_start", sa.Date(), nullable=False),
        sa.Column("period_end", sa.Date(), nullable=False),
        sa.Column("ends_year", sa.Boolean(), nullable=False),
        sa.Column("opening", sa.Boolean(), nullable=False),
        sa.Column("company", sa.Text(), nullable=False),
        sa.Column("currency", sa.Text(), nullable=False),
        sa.Column("decimals", sa.Integer(), nullable=False),
        sa.Column("closed_at", sa.DateTime(), nullable=False),
        sa.Column("closed_by", sa.Text(), nullable=False),
        sa.Column("version", sa.Text(), nullable=False),
        sa.Column("warnings", sa.JSON(), nullable=False),
        sa.Column("settings", sa.JSON(), nullable=False),
        sa.Column("late", sa.Boolean(), nullable=False),
        sa.Column("format", sa.Text(), nullable=False),
        sa.Column("hash", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("number", name=op.f("pk_closes")),
    )
    op.create_table(
        "supersessions",
        sa.Column("number", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("after_close", sa.Integer(), nullable=False),
        sa.Column("first_period", sa.Integer(), nullable=False),
        sa.Column("cause", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("made_at", sa.DateTime(), nullable=False),
        sa.Column("made_by", sa.Text(), nullable=False),
        sa.Column("hash", sa.Text(), nullable=False),
        _to_a_close("supersessions", "after_close"),
        sa.PrimaryKeyConstraint("number", name=op.f("pk_supersessions")),
    )
    op.create_table(
        "accounts",
        sa.Column("close", sa.Integer(), nullable=False),
        sa.Column("key", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("ordinal", sa.Integer(), nullable=False),
        sa.Column("label", sa.Text(), nullable=False),
        sa.Column("line", sa.Text(), nullable=False),
        sa.Column("controlled", sa.Boolean(), nullable=False),
        sa.Column("permanent", sa.Boolean(), nullable=False),
        sa.Column("accumulates_in", sa.Text(), nullable=False),
        sa.Column("defers", sa.Text(), nullable=False),
        sa.Column("number", sa.Text(), nullable=False),
        _to_a_close("accounts"),
        sa.PrimaryKeyConstraint("close", "key", name=op.f("pk_accounts")),
    )
    op.create_table(
        "balances",
        sa.Column("close", sa.Integer(), nullable=False),
        sa.Column("basis", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("portfolio", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("account", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("movement", sa.BigInteger(), nullable=False),
        sa.Column("year_end", sa.BigInteger(), nullable=False),
        sa.Column("balance", sa.BigInteger(), nullable=False),
        _to_a_close("balances"),
        sa.PrimaryKeyConstraint("close", "basis", "portfolio", "account", name=op.f("pk_balances")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "bases",
        sa.Column("close", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("ordinal", sa.Integer(), nullable=False),
        sa.Column("title", sa.Text(), nullable=False),
        sa.Column("shown", sa.Boolean(), nullable=False),
        sa.Column("rules", sa.JSON(), nullable=False),
        _to_a_close("bases"),
        sa.PrimaryKeyConstraint("close", "name", name=op.f("pk_bases")),
    )
    op.create_table(
        "entries",
        sa.Column("close", sa.Integer(), nullable=False),
        sa.Column("number", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("basis", sa.Text(), nullable=False),
        sa.Column("portfolio", sa.Text(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("subject", sa.Text(), nullable=False),
        sa.Column("movement", sa.Text(), nullable=False),
        sa.Column("product", sa.Text(), nullable=False),
        sa.Column("late", sa.Boolean(), nullable=False),
        _to_a_close("entries"),
        sa.PrimaryKeyConstraint("close", "number", name=op.f("pk_entries")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "evidence",
        sa.Column("close", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("parquet", sa.LargeBinary(), nullable=False),
        _to_a_close("evidence"),
        sa.PrimaryKeyConstraint("close", "name", name=op.f("pk_evidence")),
    )
    op.create_table(
        "subledger_groups",
        sa.Column("close", sa.Integer(), nullable=False),
        sa.Column("number", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("portfolio", sa.Text(), nullable=False),
        sa.Column("position_class", sa.Text(), nullable=False),
        sa.Column("product", sa.Text(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("bases", sa.JSON(), nullable=False),
        sa.Column("acquisition", sa.Text(), nullable=False),
        sa.Column("count", sa.Integer(), nullable=False),
        sa.Column("totals", sa.JSON(), nullable=False),
        sa.Column("continuing_count", sa.Integer(), nullable=False),
        sa.Column("continuing", sa.JSON(), nullable=False),
        sa.Column("layout", sa.JSON(), nullable=False),
        sa.Column("facts", sa.JSON(), nullable=False),
        sa.Column("summaries", sa.JSON(), nullable=False),
        sa.Column("late", sa.Boolean(), nullable=False),
        _to_a_close("subledger_groups"),
        sa.PrimaryKeyConstraint("close", "number", name=op.f("pk_subledger_groups")),
    )
    op.create_table(
        "acquisitions",
        sa.Column("close", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("reporting_unit", sa.Text(), nullable=False),
        sa.Column("portfolios", sa.JSON(), nullable=False),
        sa.Column("price", sa.BigInteger(), nullable=False),
        sa.Column("value", sa.BigInteger(), nullable=False),
        sa.Column("before", sa.JSON(), nullable=False),
        _to_a_close("acquisitions"),
        sa.PrimaryKeyConstraint("close", "name", name=op.f("pk_acquisitions")),
    )
    op.create_table(
        "goodwill_tests",
        sa.Column("close", sa.Integer(), nullable=False),
        sa.Column("basis", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("reporting_unit", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("carrying_amount", sa.BigInteger(), nullable=False),
        sa.Column("fair_value", sa.BigInteger(), nullable=False),
        sa.Column("net_assets", sa.BigInteger(), nullable=True),
        sa.Column("goodwill", sa.BigInteger(), nullable=False),
        sa.Column("impairment", sa.BigInteger(), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        _to_a_close("goodwill_tests"),
        sa.PrimaryKeyConstraint("close", "basis", "reporting_unit", name=op.f("pk_goodwill_tests")),
    )
    op.create_table(
        "workings",
        sa.Column("close", sa.Integer(), nullable=False),
        sa.Column("basis", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("portfolio", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("topic", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("item", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("amount", sa.BigInteger(), nullable=False),
        _to_a_close("workings"),
        sa.PrimaryKeyConstraint("close", "basis", "portfolio", "topic", "item", name=op.f("pk_workings")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "lines",
        sa.Column("close", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("entry", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("number", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("account", sa.Text(), nullable=False),
        sa.Column("amount", sa.BigInteger(), nullable=False),
        sa.Column("memo", sa.Text(), nullable=False),
        sa.Column("journal_row", sa.Integer(), nullable=True),
        sa.CheckConstraint("amount <> 0", name=op.f("ck_lines_not_zero")),
        sa.ForeignKeyConstraint(
            ["close", "account"], ["accounts.close", "accounts.key"], name=op.f("fk_lines_accounts")
        ),
        sa.ForeignKeyConstraint(["close", "entry"], ["entries.close", "entries.number"], name=op.f("fk_lines_entries")),
        sa.PrimaryKeyConstraint("close", "entry", "number", name=op.f("pk_lines")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "subledger",
        sa.Column("close", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("group_number", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("number", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("position", sa.Text(), nullable=False),
        sa.Column("figures", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["close", "group_number"],
            ["subledger_groups.close", "subledger_groups.number"],
            name=op.f("fk_subledger_subledger_groups"),
        ),
        sa.PrimaryKeyConstraint("close", "group_number", "number", name=op.f("pk_subledger")),
        sqlite_with_rowid=False,
    )
