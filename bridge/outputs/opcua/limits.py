"""What the server takes from its clients. Times are in seconds, sizes in bytes."""

CONNECTIONS = 300
SESSIONS = 200
LOGIN_TIME = 30.0
"""For a new connection to get a user."""
SESSION_TIMEOUT = (5.0, 3600.0)
USUAL_SESSION_TIMEOUT = 60.0
SUBSCRIPTION_LIFETIME = 3600.0
"""The longest that a subscription outlives its client's last Publish, unless three of its intervals are longer."""
KEEP_ALIVE = 20.0
"""The longest silence of a subscription, unless its interval is longer."""
CHANNEL_LIFETIME = (10.0, 3600.0)
FAILED_LOGIN_DELAY = 1.0
REJECTED_CERTIFICATES = 100

CHUNK = 65_535
MESSAGE_BEFORE_LOGIN = 65_535
MESSAGE = 4 * 1024 * 1024
UNSENT = 256 * 1024
"""A client that has not taken this much is stalled, and gets nothing more until it has."""
OPERATIONS = 20_000
WRITES = 1_000
FIELDS_IN_OPERATION = 50_000
FIELDS_IN_REQUEST = 1_000_000
SLOW_REQUESTS = 64
"""Of one connection that wait for a meter or the database at the same time."""
WRITE_REQUESTS = 256
"""Likewise. More than a line's queue holds, so that a burst is refused there and does not stall the connection."""
ON_DEMAND_WAIT = 10.0

REFERENCES_PER_BROWSE = 1_000
CONTINUATION_POINTS = 100
HISTORY_NODES = 100
HISTORY_VALUES = 1_000
"""For each node in one response."""
HISTORY_TIME = 5.0
"""After this, a read of aggregates or of given times answers with what it has, and a continuation point."""

SUBSCRIPTIONS = 1_000
SUBSCRIPTIONS_PER_SESSION = 200
MONITORED_ITEMS = 200_000
EVENT_ITEMS = 2_000
TRIGGER_LINKS = 2_000
"""In one subscription."""
PUBLISHING_INTERVAL = (0.05, 3600.0)
LONGEST_SAMPLING_INTERVAL = 86_400.0
PUBLISH_REQUESTS = SUBSCRIPTIONS_PER_SESSION + 10
ACKNOWLEDGEMENTS = 1_000
DATA_QUEUE = 1_000
EVENT_QUEUE = (100, 10_000)
QUEUED_VALUES = 1_000_000
"""Shared by all queues that are longer than one value."""
NOTIFICATION_MESSAGE = 128 * 1024
UNACKNOWLEDGED = 1024 * 1024
"""Of each subscription's sent messages, kept for Republish."""
FILTER_CLAUSES = 200
