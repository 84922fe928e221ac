"""Blank lines may come before a request, but may not keep trickling in."""

import select

import pytest


def trickle(connection, message):
    for byte in message:
        if select.select([connection.socket], [], [], 0.005)[0]:
            return
        connection.offer(bytes([byte]))


def test_a_head_may_follow_blank_lines_and_come_a_byte_at_a_time(bucket):
    with bucket.connect() as connection:
        connection.write(b"\r\n" * 1000)
        trickle(connection, b"\r\n" * 7 + bucket.signed("HEAD").head())
        connection.read("HEAD").ok()


def test_blank_lines_that_keep_coming_close_the_connection(bucket):
    with bucket.connect() as connection:
        trickle(connection, b"\n" * 1000 + bucket.signed("HEAD").head())
        with pytest.raises(ConnectionError):
            connection.read("HEAD")
