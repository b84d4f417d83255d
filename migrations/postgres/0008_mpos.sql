-- JSON: what an MPOS node's board has been given, since the board cannot tell.
ALTER TABLE nodes ADD COLUMN ledger TEXT;
