BEGIN TRANSACTION;
CREATE TABLE jobs (
        number INTEGER PRIMARY KEY AUTOINCREMENT,
        id TEXT NOT NULL UNIQUE,
        product TEXT NOT NULL,
        first_day INTEGER NOT NULL,
        last_day INTEGER NOT NULL,
        response TEXT NOT NULL,
        status TEXT NOT NULL DEFAULT 'accepted',
        progress INTEGER NOT NULL DEFAULT 0,
        message TEXT NOT NULL DEFAULT 'Waiting in the queue.',
        created REAL NOT NULL,
        updated REAL NOT NULL,
        started REAL,
        finished REAL,
        runner TEXT,
        crashes INTEGER NOT NULL DEFAULT 0
    );
INSERT INTO "jobs" VALUES(1,'first','cf',18445,18445,'raw','accepted',0,'Waiting in the queue.',1600000000.0,1600000000.0,NULL,NULL,NULL,0);
CREATE INDEX jobs_by_status ON jobs (status, number);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('jobs',1);
COMMIT;
PRAGMA user_version = 1;
