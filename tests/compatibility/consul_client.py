"""Drives a local Tessera, whose port is the one argument, with python-consul."""
import sys
import threading
import unittest
import uuid

import consul

PORT = int(sys.argv.pop())


class ConsulClient(unittest.TestCase):
    def setUp(self):
        self.dc = str(uuid.uuid4())
        self.client = self.connect()
        self.kv, self.session = self.client.kv, self.client.session

    def connect(self):
        return consul.Consul(host="127.0.0.1", port=PORT, dc=self.dc, consistency="consistent")

    def test_keys(self):
        self.assertEqual(self.kv.get("a/b"), ("1", None))
        self.assertIs(self.kv.put("a/b", b"\x00\xff", cas=0, flags=2**64 - 1), True)
        self.assertIs(self.kv.put("a/b", "late", cas=0), False)
        index, entry = self.kv.get("a/b")
        self.assertEqual((entry["Value"], entry["Flags"]), (b"\x00\xff", 2**64 - 1))
        self.assertIs(self.kv.put("a/b", "next", cas=index), True)
        self.kv.put("a/c d/é", None)
        self.assertEqual(self.kv.get("a/", keys=True, separator="/")[1], ["a/b", "a/c d/"])
        self.assertEqual([e["Value"] for e in self.kv.get("a", recurse=True)[1]], [b"next", None])
        self.assertIs(self.kv.delete("a", recurse=True), True)
        self.assertIsNone(self.kv.get("a", recurse=True)[1])

    def test_locks(self):
        first = self.session.create(name="first", ttl=10, lock_delay=0, behavior="delete")
        second = self.session.create(checks=[])
        self.assertEqual(self.session.renew(first)["TTL"], "10s")
        self.assertEqual(len(self.session.list()[1]), 2)
        self.assertIs(self.kv.put("lock", "1", acquire=first), True)
        self.assertIs(self.kv.put("lock", "2", acquire=second), False)
        self.assertIs(self.session.destroy(first), True)
        self.assertIsNone(self.kv.get("lock")[1])
        self.assertIsNone(self.session.info(first)[1])
        self.assertRaises(consul.NotFound, self.session.renew, first)
        with self.assertRaisesRegex(consul.ConsulException, "^500 invalid session"):
            self.kv.put("lock", "1", acquire=first)
        self.assertIs(self.kv.put("lock", "2", acquire=second), True)
        self.assertIs(self.kv.put("lock", "", release=second), True)

    def test_blocking_queries(self):
        index, _ = self.kv.get("news")
        self.assertEqual(self.kv.get("news", index=index, wait="100ms"), (index, None))
        writer = threading.Timer(0.2, self.connect().kv.put, ["news", "here"])
        writer.start()
        self.assertEqual(self.kv.get("news", index=index, wait="30s")[1]["Value"], b"here")
        writer.join()

    def test_status(self):
        self.assertIn(self.client.status.leader(), self.client.status.peers())
        self.assertEqual(self.client.agent.self()["Config"]["NodeName"], "tessera")

    def test_refusals_raise(self):
        with self.assertRaisesRegex(consul.ConsulException, "^501 .*agent/service/register"):
            self.client.agent.service.register("web")
        with self.assertRaisesRegex(consul.ConsulException, "^501 .*health checks"):
            self.session.create(checks=["web"])


unittest.main()
