"""The tracker's database. Script n takes it from version n to n+1; add to the end, and edit none that is released."""

MIGRATIONS = (
    """
    CREATE TABLE entries (book TEXT NOT NULL, key BLOB NOT NULL, value BLOB NOT NULL, PRIMARY KEY (book, key));
    -- A removed member keeps its row, for its posts and marks, but has no passkey.
    CREATE TABLE members (
        id INTEGER PRIMARY KEY, name TEXT NOT NULL COLLATE NOCASE, passkey TEXT UNIQUE, peer BLOB UNIQUE,
        seconds REAL NOT NULL DEFAULT 0, score REAL NOT NULL DEFAULT 0
    );
    CREATE UNIQUE INDEX members_by_name ON members (name) WHERE passkey IS NOT NULL;
    CREATE TABLE torrents (
        hash BLOB PRIMARY KEY, name TEXT NOT NULL, size INTEGER NOT NULL, layer INTEGER NOT NULL,
        provider INTEGER, info BLOB NOT NULL
    );
    CREATE TABLE transfers (
        torrent BLOB NOT NULL, member INTEGER NOT NULL, uploaded INTEGER NOT NULL, downloaded INTEGER NOT NULL,
        completed INTEGER NOT NULL, PRIMARY KEY (torrent, member)
    );
    CREATE INDEX transfers_by_member ON transfers (member);
    CREATE TABLE posts (
        id INTEGER PRIMARY KEY, torrent BLOB NOT NULL, member INTEGER NOT NULL, at REAL NOT NULL, text TEXT NOT NULL,
        counted INTEGER NOT NULL
    );
    CREATE INDEX posts_by_torrent ON posts (torrent);
    CREATE INDEX posts_by_member ON posts (member, at);
    CREATE TABLE donations (giver INTEGER NOT NULL, taker INTEGER NOT NULL, bytes INTEGER NOT NULL, at REAL NOT NULL);
    CREATE INDEX donations_by_giver ON donations (giver);
    CREATE INDEX donations_by_taker ON donations (taker);
    CREATE TABLE marks (
        marker INTEGER NOT NULL, content BLOB NOT NULL, provider INTEGER NOT NULL, step INTEGER NOT NULL,
        at REAL NOT NULL, PRIMARY KEY (provider, marker, content)
    );
    CREATE TABLE nonces (nonce BLOB PRIMARY KEY, time INTEGER NOT NULL);
    CREATE INDEX nonces_by_time ON nonces (time);
    """,
    # `Torrents.complete` fills the first three from each stored `info`.
    """
    CREATE TABLE hashes (hash BLOB PRIMARY KEY, torrent BLOB NOT NULL) WITHOUT ROWID;
    CREATE INDEX hashes_by_torrent ON hashes (torrent);
    CREATE TABLE details (
        number INTEGER PRIMARY KEY, torrent BLOB NOT NULL UNIQUE, description TEXT NOT NULL,
        file_count INTEGER NOT NULL, files TEXT NOT NULL, piece_layers BLOB
    );
    CREATE VIRTUAL TABLE detail_words USING fts5 (
        words, aliases, file_words, file_aliases, tokenize = "ascii tokenchars '+#'"
    );
    CREATE TABLE removals (torrent BLOB PRIMARY KEY, name TEXT NOT NULL, reason TEXT NOT NULL);
    CREATE INDEX marks_by_content ON marks (content);
    CREATE TABLE clients (
        torrent BLOB NOT NULL, member INTEGER NOT NULL, clients BLOB NOT NULL, PRIMARY KEY (torrent, member)
    ) WITHOUT ROWID;
    -- What the swarms must be brought in line with, whichever process changed it.
    CREATE TABLE changes (number INTEGER PRIMARY KEY AUTOINCREMENT, member INTEGER, torrent BLOB);
    CREATE TRIGGER passkey_ended AFTER UPDATE OF passkey ON members BEGIN
        INSERT INTO changes (member) VALUES (old.id);
    END;
    CREATE TRIGGER torrent_added AFTER INSERT ON torrents BEGIN INSERT INTO changes (torrent) VALUES (new.hash); END;
    CREATE TRIGGER torrent_changed AFTER UPDATE OF layer, provider ON torrents BEGIN
        INSERT INTO changes (torrent) VALUES (new.hash);
    END;
    CREATE TRIGGER torrent_removed AFTER DELETE ON torrents BEGIN INSERT INTO changes (torrent) VALUES (old.hash); END;
    """,
)
