<?xml version="1.0" encoding="UTF-8"?>
<domain ASID="64500">
  <info><units><unit type="bandwidth" value="mbps"/><unit type="delay" value="ms"/></units></info>
  <topology>
    <nodes>
      <node id="Bern"><location latitude="46.95" longitude="7.45"/></node>
      <node id="Chur"><location latitude="46.85" longitude="9.53"/></node>
    </nodes>
    <links>
      <link id="out"><from node="Bern"/><to node="Chur"/><bw>155</bw><delay>2</delay></link>
      <link id="back"><from node="Chur"/><to node="Bern"/><capacity value="622"/><delay>3</delay></link>
      <link id="old"><from node="Bern"/><to node="Chur"/><status>DOWN</status></link>
    </links>
  </topology>
  <igp><links><link id="out"><static><metric>7</metric></static></link></links></igp>
</domain>
