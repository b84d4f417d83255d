-- Only for a broker whose accounts the server keeps: the password, sealed with the server's key.
ALTER TABLE nodes ADD COLUMN sealed_secret TEXT;
ALTER TABLE home_assistants ADD COLUMN sealed_secret TEXT;
