"""Every setting, with its default. Times are in seconds unless the name says otherwise."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from config import wire

Share = Annotated[float, Meta(ge=0, le=1)]
Positive = Annotated[float, Meta(gt=0, le=1e12)]
Amount = Annotated[float, Meta(ge=0, le=1e12)]
Count = Annotated[int, Meta(ge=1, le=1 << 40)]
CountOrNone = Annotated[int, Meta(ge=0, le=1 << 40)]
Bytes = Annotated[int, Meta(ge=0, le=1 << 50, extra={"unit": "bytes"})]
Points = Annotated[float, Meta(ge=-1000, le=100)]
OneLine = Annotated[
    str, Meta(pattern=r"\A[^\x00-\x1f\ud800-\udfff]*\Z", description="It is one line, without control characters")
]
Listed = Annotated[str, Meta(extra={"unit": "list"})]
"""A list that is held as text, separated by commas."""
ModelName = Literal["combined", "fuzzy", "owa", "kalman", "eigentrust", "community", "none"]


class Section(Struct, frozen=True, forbid_unknown_fields=True):
    pass


class Daemon(Section, frozen=True):
    """The process: its nickname, control API and log."""

    name: Annotated[OneLine, Meta(max_length=wire.NICKNAME_CHARS)] = ""
    """The nickname that others see beside this peer's id."""
    api: str = "127.0.0.1:0"
    """Where the control API and the dashboard listen."""
    api_beyond_loopback: bool = False
    """Let them listen on another address. They speak plain HTTP, so put TLS or a private network in front."""
    api_hosts: Listed = ""
    """Host names under which they may be reached, besides `localhost`."""
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    """How much is logged."""
    log_format: Literal["text", "json"] = "text"
    """`json` writes one object to a line."""


class Network(Section, frozen=True):
    """Addresses, neighbours, rates and time-outs. Waits for other peers grow by the round trips that they take."""

    listen: str = "[::]:7470"
    """Where other peers connect. `[::]` is every address, IPv4 and IPv6; `0.0.0.0` is every IPv4 address."""
    advertise: str = ""
    """The host name or address, and port, that others are told. Empty: where neighbours reach this peer."""
    probe_interval: Positive = 600
    """How often neighbours are asked to dial back."""
    map_interval: Positive = 60
    """With `--map-port`, how often the router is asked again. Its restart closes the port for up to this long."""
    hole_punching: bool = True
    """Try a direct link to a peer that is met at a relay. Each of the two then learns the other's address."""
    discover: bool = True
    """Link to peers learned from neighbours. False: only to the inviter and to peers that call."""
    ttl: Annotated[int, Meta(ge=1, le=wire.TTL)] = wire.TTL
    """How many hops this peer's queries and polls travel."""
    neighbours: Count = 8
    """How many neighbours to aim for."""
    max_neighbours: Count = 32
    """How many neighbours to accept. A hub's leaves and hubs come on top."""
    role: Literal["auto", "hub", "leaf"] = "auto"
    """`leaf` never relays floods, and `hub` always serves leaves. `auto` chooses once the network is large."""
    large_from: Count = 256
    """From this count of peers, and down to three quarters of it, this peer uses hubs, rings and bounded polls."""
    hubs: Annotated[int, Meta(ge=2, le=8)] = 3
    """How many hubs a leaf keeps."""
    leaves: Count = 100
    """How many leaves a hub accepts. Lowered to half of the connections that it may have if that is less."""
    hub_after: Amount = 1800
    """How long a peer runs before it may choose to be a hub."""
    role_interval: Positive = 30
    """How often it considers that."""
    enough_sources: Positive = 5
    """A search has heard enough once the standings of its sources add up to this."""
    upload_limit: Bytes = 0
    """Bytes per second for all uploads and relaying together. 0: no limit."""
    download_limit: Bytes = 0
    """Bytes per second for all downloads together. 0: no limit."""
    bandwidth: Bytes = 0
    """The upload speed declared in hits, in bytes per second. 0: not declared."""
    flood_wait: Positive = 3
    """The longest wait for replies to a query or poll. It ends sooner once every peer has answered."""
    handshake_timeout: Positive = 10
    """The time allowed for connecting and the handshake."""
    request_timeout: Positive = 10
    """The time allowed for an answer over a link."""
    keepalive: Positive = 20
    """How often neighbours are pinged."""
    idle_timeout: Positive = 60
    """A link is closed when its other side has sent nothing, or taken nothing, for this long."""
    retry_first: Positive = 1
    """The first pause before redialling a peer. It doubles with each failure."""
    retry_longest: Positive = 300
    """The longest such pause. A peer with no neighbours pauses for 10 s at most."""


class Relay(Section, frozen=True):
    daily_bytes: Bytes = 1 << 30
    """What this peer relays in a day (UTC) for neighbours behind NAT. 0: nothing."""
    circuits: Count = 8
    """Transfers relayed at once. One neighbour gets half."""


class Limits(Section, frozen=True):
    """Bounds on all that other peers can fill."""

    connections: Count = 256
    """Open connections of all kinds. Lowered to half the file descriptor limit if that is less."""
    connections_per_host: Count = 32
    """Calls held at once from one address or IPv6 /64, other than 127.0.0.1 and ::1. A quarter can be neighbours."""
    calls_per_second: Positive = 50
    """Calls taken from one such host."""
    drop_for: Positive = 600
    """How long an offender is refused. In that time a peer is forgiven two offences, and a host 29, evenly."""
    offenders: Count = 10_000
    """Peers and hosts whose calls and offences are kept count of."""
    buffered_bytes: Count = 48 << 20
    """Half-received and unsent bytes of all links together. Beyond it, those stuck longest are closed."""
    send_queue_bytes: Count = 8 << 20
    """Unsent bytes per link. Floods are dropped from a quarter of this; beyond it the link is closed."""
    floods_per_second: Positive = 200
    """Floods that one neighbour may send, each counting one more for every 2 KiB. Neighbours are told."""
    flood_memory: Positive = 120
    """How long a flood's id and return path are kept."""
    flood_ids: Count = 50_000
    """How many are kept."""
    table_bytes: Count = 64 << 20
    """Neighbours' routing tables together. Beyond it, the largest are taken to match everything."""
    replies_per_flood: Count = 2000
    """Replies to one flood taken from one neighbour."""
    files_per_search: Count = 500
    """Distinct files in the results of one search."""
    sources_per_file: Count = 200
    """Sources kept for one file."""
    ballots_per_poll: Count = 1000
    """Ballots kept from one poll. Those of known voters displace those of strangers."""
    ballots_remembered: CountOrNone = 20_000
    """Own ballots kept for confirming."""
    files_remembered: Count = 5000
    """Search results kept for `get`, `rate` and `why`."""
    known_peers: Count = 2000
    """Peers in the address book."""
    members: Count = 30_000
    """Members in the invitation tree. Beyond it, the largest branch makes way for smaller ones."""
    voters: Count = 50_000
    """Voters whose record is kept."""
    estimates: Count = 50_000
    """Subjects that the `kalman` model tracks."""
    scores_cached: Count = 50_000
    """Global trust values kept."""
    row_bytes: Count = 2 << 20
    """Rows that a manager takes in, up to 8 times this in a large network. Trusted ones are handed on up to double."""
    letter_bytes: Count = 16 << 20
    """The size of one message from a score manager. In a large network, a defence may take up to 8 times this."""
    early_bytes: Count = 8 << 20
    """Epoch messages held while their epoch's opening is still on its way."""
    dials_per_second: Positive = 10
    """Connections made to one host other than loopback."""
    disk_free: Share = 0.01
    """The share of the disk that downloads leave free."""


class Sharing(Section, frozen=True):
    ignore: tuple[str, ...] = ()
    """Patterns, as in `.gitignore`, for what no shared folder offers. A folder's `.vouchdignore` adds its own."""
    folder_names: bool = True
    """Let others find, browse and fetch shares by their folders. False: they see loose file names only."""
    rescan: Positive = 600
    """How often shared folders are walked, besides being watched."""
    slots: Count = 8
    """Peers served at once. The others get a place in line."""
    turn: Positive = 600
    """After this long in a slot, a peer makes way for one that waits."""
    slot_lease: Positive = 5
    """A peer that asks for no chunk for this long loses its slot."""


class Downloads(Section, frozen=True):
    """Where downloads go, how they are judged, and how sources are used."""

    folder: str = ""
    """Where files go. Empty: `downloads` in a home given by hand, else `vouchd` in the user's downloads."""
    checker: str = ""
    """A command run on each download, with the path last or in place of `{}`. Exit 0: good; 1: bad."""
    checker_timeout: Positive = 300
    """The time allowed for it."""
    at_once: Count = 8
    """Downloads that run at once. The others wait in the queue."""
    per_source: Count = 3
    """Downloads that run at once from one source."""
    sources: Count = 4
    """Sources used at once for one file."""
    pipeline: Annotated[int, Meta(ge=1, le=wire.REQUESTS_AT_ONCE - 1)] = 8
    """Chunks requested over one link at once, at most."""
    chunk_timeout: Positive = 25
    """A source that sends next to nothing for this long is dropped. After no whole chunk, another is brought in."""
    retries: CountOrNone = 4
    """How often a silent source is tried again. Unless this is 0, a busy one is waited for as long as it takes."""
    give_up_after: Count = 3
    """The number of bad sources after which a download stops."""


class Votes(Section, frozen=True):
    """Whether votes are private, how far polls go, and how ballots are checked."""

    private: bool = False
    """Poll privately, answer only private polls, and let opinions out by no route that `privacy` does not open."""
    reach: Literal["auto", "bounded", "everyone"] = "auto"
    """Whether a poll may stop once it has heard enough. `auto`: under `combined`, and not under the papers' models."""
    subjects: Annotated[int, Meta(ge=16, le=wire.SUBJECTS_PER_POLL)] = 64
    """The files, sources and groups that such a poll names in a large network."""
    enough_voters: Positive = 10
    """A poll has heard enough once the standings of its voters add up to this."""
    enough_on_a_file: Amount = 2
    """A file whose voters nearby add up to less is asked about in the whole network."""
    friends: Annotated[int, Meta(ge=0, le=64)] = 8
    """How many vouched, pre-trusted or invited peers a bounded poll asks in person. They see this peer's address."""
    check_timeout: Positive = 3
    """The time that a voter has to confirm its ballot."""
    check_wave: Count = 8
    """Checks made at once."""
    check_budget: Positive = 6
    """The time for all checks of one poll. Ballots not drawn by then count only from voters with standing."""
    threshold_drop: Share = 0.1
    """How far the threshold falls after a failed check."""
    threshold_rise: Share = 0.05
    """How far it rises after a good one, while below the delimiter."""
    threshold_creep: Share = 0.005
    """How far it rises above the delimiter."""
    delimiter_step: Share = 0.075
    """How far the delimiter moves after each check."""


class Privacy(Section, frozen=True):
    """Private polls, and what a private peer still lets out."""

    method: Literal["shuffled", "ranked"] = "shuffled"
    """How this peer's private polls are aggregated."""
    allow_ranked: bool = False
    """Vote and help in `ranked` polls, which show the poller the order of the voters."""
    publish_row: bool = False
    """As a private peer, still send its row to the score managers."""
    reshare: bool = False
    """As a private peer, still share downloads onward, which shows that they were rated good."""
    show_preference: bool = False
    """As a private peer, still let own experience choose neighbours and upload slots."""
    ballots: Annotated[int, Meta(ge=wire.FEWEST_VOTES, le=wire.PRIVATE_BALLOTS)] = 30
    """Ballots kept from one private poll."""
    ranked_ballots: Annotated[int, Meta(ge=wire.FEWEST_VOTES, le=wire.PRIVATE_BALLOTS)] = 10
    """The same for `ranked`, whose work grows with their square."""
    fewest_checks: Count = 2
    """The size to which the sample of checked ballots can halve."""
    most_checks: Count = 16
    """The size at which it starts, and to which it can double."""
    timeout: Positive = 10
    """The longest wait for private ballots, for a check of one, or for an answer from the helper."""
    work_per_second: Positive = 30
    """Encryptions done for others; a decryption counts 0.3. One peer gets half. 20 seconds' worth can be saved."""


class Trust(Section, frozen=True):
    """The choice of model, and what all models share."""

    model: ModelName = "combined"
    """How votes and experience become scores."""
    alpha: Share = 0.3
    """The weight of the newest outcome in a local reputation."""
    unknown: Share = 0.5
    """The score of a subject that nobody knows, in every model but `combined` and `eigentrust`."""
    vouch_amount: Positive = 10
    """How many good outcomes `vouch` is worth in this peer's EigenTrust row."""
    invitee_standing: Share = 0.5
    """The standing of a peer that this one invited, until it has served more bad than good. A vouch gives 1."""
    founder_quota: Count = 32
    """How many of the founder's invitees count as branches of their own. Later ones share one share, and one record."""
    stranger_below: Share = 0.01
    """A voter with less standing is a stranger."""
    strangers_weigh: Amount = 0
    """What all strangers in a poll weigh together under `combined`, at most. Above 0, free keys decide every tie."""
    lookup_timeout: Positive = 2
    """How long a search waits for score managers."""


class Combined(Section, frozen=True):
    """The default model's weights and verdicts."""

    controls: Annotated[int, Meta(ge=0, le=64)] = 8
    """Peers known first-hand that are mixed into each poll."""
    miss_distance: Share = 0.6
    """A vote on a control that is further than this from own experience is a miss."""
    miss_cost: Amount = 0.5
    """Each miss multiplies the voter's weight by exp(-this)."""
    credit_floor: Annotated[float, Meta(ge=-100, le=0)] = -12
    """The lowest credit."""
    credit_ceiling: Annotated[float, Meta(ge=0, le=100)] = 1
    """The highest credit."""
    shared_credit: bool = True
    """Voters known only by hearsay, and not yet tried, share the credit that others like them have earned."""
    half_life_days: Positive = 90
    """The age at which a vote weighs half."""
    hearsay_cap: Amount = 2
    """What voters not known first-hand weigh together on one subject, at most."""
    prior: Share = 0.3
    """The score of a source that nobody knows."""
    anchor_prior: Share = 0.45
    """The same for a source that is pre-trusted or vouched for."""
    standing_prior: Share = 0.12
    """What full standing from global trust adds to `prior`."""
    prior_mass: Positive = 6
    """The weight of that prior."""
    own_weight: Amount = 3
    """The weight of one own outcome."""
    own_outcomes: Count = 3
    """How many own outcomes add weight."""
    source_mass: Positive = 2
    """The weight of the best source's score in a file's score."""
    jitter: Share = 0.05
    """Spreads the load. A source that scores a twentieth of this more than another is e times as likely to go first."""
    by_share: bool = True
    """Among equals, chances follow the share of invitations and address blocks. False: every key has the same."""
    blame_weight: Amount = 1
    """How much a branch's or block's record counts against its keys."""
    chunk_blame: Share = 0.03
    """What a source that only sent bad chunks counts in such a record, beside one that was rated."""
    praise_offsets: Share = 0.2
    """How far good records of a group make up for bad ones."""
    explained_away: Share = 0.75
    """How much of a branch's blame is lifted from its other members where one branch below it accounts for that."""
    complaints_weigh: Share = 0.1
    """What votes against a source count when files are ranked. Most are for bad chunks, which make no file a fake."""
    dissent_cost: Amount = 6
    """A voter that opposes a share d of what this peer knows is multiplied by exp(-this·d)."""
    contested_above: Share = 0.35
    """A file that is voted down is not `avoid` while a source above this score offers it."""
    warn_at: Share = 0.25
    """A file comes with a warning if every source loses this part of its score by fakes that are not a cousin's."""
    prove_sources: Annotated[int, Meta(ge=0, le=256)] = 32
    """Sources dialled in one search, to learn which address block they are in. They see this peer's address."""
    refuse_at: Share = 0.2
    """A source at or below this score needs `--force`."""
    verdict_weight: Positive = 0.75
    """The weight of votes that a file's verdict needs."""
    avoid_at: Share = 0.25
    """A weighted mean vote up to this gives `avoid`."""
    trusted_at: Share = 0.75
    """One from this up gives `trusted`."""


class Fuzzy(Section, frozen=True):
    positive_weight: Share = 0.4
    """w+ in the network reputation; w- is the rest."""
    half_life_days: Positive = 30
    """The age at which own experience weighs half in the merge."""
    enough: Positive = 10
    """The weight of own experience at which a subject is left out of polls."""


class Owa(Section, frozen=True):
    past_first: Share = 0.9
    """The weight of the past in a local reputation, at the second outcome."""
    past_last: Share = 0.5
    """What that weight falls towards, by a tenth of the way with each further outcome."""


class Kalman(Section, frozen=True):
    alpha: Share = 0.3
    """How far one outcome moves a voter's feedback reputation. Every model keeps that, for neighbour swaps."""
    beta: Share = 0.05
    """How far it moves the uncertainty of that reputation."""
    own_sigma: Annotated[float, Meta(ge=0.01, le=1)] = 0.5
    """The uncertainty of this peer's own outcomes, by which those steps are damped."""
    drift: Positive = 1e-4
    """Q: how much a source's service may change between polls."""


class Eigentrust(Section, frozen=True):
    choice: Literal["probabilistic", "deterministic"] = "probabilistic"
    """Pick a source with a chance in proportion to its trust, or always the highest."""
    newcomers: Share = 0.1
    """The chance of picking a source that has no trust, when picking by chance."""
    local_share: Share = 0
    """How much of a score is this peer's own normalised local trust, and not global trust."""


class Swap(Section, frozen=True):
    enabled: bool = True
    """Trade neighbours that serve badly for past sources that served well."""
    interval: Positive = 300
    """The time between proposals, and the least between dropping neighbours for proposers."""
    random_neighbours: CountOrNone = 3
    """How many neighbours that did not come by a swap are safe from being swapped out."""
    room: Count = 16
    """Up to this many neighbours, every proposal is accepted. The places beyond are kept for newcomers."""


class Epochs(Section, frozen=True):
    """How global trust is computed. An opener's values hold for its whole epoch."""

    interval: Positive = 600
    """The time between epochs."""
    step_in: Positive = 60
    """How long a pre-trusted peer waits for the one whose turn it is."""
    a: Annotated[float, Meta(ge=0.01, le=1)] = 0.15
    """The share of trust that returns to the pre-trusted peers in each round."""
    epsilon: Annotated[float, Meta(ge=1e-8, le=0.1)] = 1e-6
    """The error at which rounds stop."""
    roster: Annotated[int, Meta(ge=1, le=wire.ROSTER)] = wire.ROSTER
    """The most managers in one epoch."""
    committee: Annotated[int, Meta(ge=1, le=wire.COMMITTEE)] = 5
    """Managers per peer."""
    row_window: Annotated[float, Meta(gt=0, le=600)] = 3
    """How long managers collect rows. From 2,500 peers, the opener adds to this, to `patience` and to `deadline`."""
    patience: Annotated[float, Meta(gt=0, le=600)] = 5
    """How long a manager waits for the others, once most have been heard."""
    deadline: Annotated[float, Meta(gt=0, le=3600)] = 120
    """An attempt at an epoch that has not ended by then has failed."""
    attempts: Count = 3
    """Attempts before the opener gives up until its next turn."""
    row_lifetime: Count = 1000
    """For how many epochs an absent peer's row counts."""


class Community(Section, frozen=True):
    threshold: Points = 0
    """A member with a lower score sees no layered share, and under the `community` model needs `--force`."""
    timeout: Positive = 3
    """The time allowed for the tracker's reply."""
    refresh: Positive = 30
    """How long a member's score opens layered shares before the tracker is asked again."""
    grace: Annotated[float, Meta(ge=0, le=86_400)] = 600
    """How much longer it does while the tracker gives no answer."""
    search_layers: bool = True
    """Put each search to the members that have a layered share too. They then see who searches for what."""


class Tracker(Section, frozen=True):
    """The community tracker's server."""

    listen: str = "0.0.0.0:7471"
    """Where `vouchd tracker run` listens."""
    url: str = ""
    """Where members reach it, such as `https://example.org/tracker`. Empty: where it listens."""
    proxies: Listed = ""
    """Addresses or CIDR ranges of the reverse proxies that are believed about a client's address."""
    proxy_header: Literal["auto", "x-forwarded-for", "x-real-ip", "forwarded"] = "auto"
    """The header in which they give it. `auto` takes the first of these that a request has."""
    interval: Count = 900
    """The time between a client's announces. After twice that it has left, and time stops counting."""
    rescore: Positive = 60
    """How often all scores are worked out, and clients that have left are dropped."""
    threshold: Points = 0
    """Members with a lower score are left out of peer lists."""
    floor: Annotated[float, Meta(ge=-1000, le=0)] = -10
    """Members with a lower score are removed."""
    posts_per_day: CountOrNone = 5
    """How many of a member's comments count in 24 hours."""
    writes_per_day: Count = 200
    """How many it may write."""


class Settings(Section, frozen=True):
    """All sections."""

    daemon: Daemon = Daemon()
    network: Network = Network()
    relay: Relay = Relay()
    sharing: Sharing = Sharing()
    downloads: Downloads = Downloads()
    votes: Votes = Votes()
    privacy: Privacy = Privacy()
    trust: Trust = Trust()
    combined: Combined = Combined()
    fuzzy: Fuzzy = Fuzzy()
    owa: Owa = Owa()
    kalman: Kalman = Kalman()
    eigentrust: Eigentrust = Eigentrust()
    swap: Swap = Swap()
    epochs: Epochs = Epochs()
    community: Community = Community()
    tracker: Tracker = Tracker()
    limits: Limits = Limits()

    def discloses(self, route: Literal["publish_row", "reshare", "show_preference"]) -> bool:
        """Whether this peer's opinions may leave it by that route."""
        return not self.votes.private or bool(getattr(self.privacy, route))
