-- Run once by the database image, through psql. Workers get an account that is not a superuser.
\getenv password QSTAT_PASSWORD
create extension if not exists postgis;
create role qstat_reader;
create role qstat_analyst;
create role qstat_admin;
create role qstat_worker login password :'password' in role qstat_admin;
grant create on database registry to qstat_admin;
