-- The server needs wal_level=logical.
CREATE TABLE payments (
    id      bigserial PRIMARY KEY,
    payer   uuid NOT NULL,
    payee   uuid NOT NULL,
    amount  numeric(10, 2) NOT NULL,
    paid_at timestamp NOT NULL,
    memo    text
);

-- Without this, an update or a delete does not say which edge the row held.
ALTER TABLE payments REPLICA IDENTITY FULL;
