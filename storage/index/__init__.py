"""The SQL index: tables, migrations, matching, jobs and records."""
