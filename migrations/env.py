"""Alembic's entry point. `qstat db upgrade` hands it a connection that is inside a transaction."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], version_table_schema="qstat_data")
context.run_migrations()
