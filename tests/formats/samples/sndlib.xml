<?xml version="1.0" encoding="UTF-8"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0">
 <networkStructure>
  <nodes coordinatesType="geographical">
   <node id="Zürich"><coordinates><x>8</x><y>0</y></coordinates></node>
   <node id="Bern"><coordinates><x>9</x><y>0</y></coordinates></node>
  </nodes>
  <links>
   <link id="L"><source>Zürich</source><target>Bern</target>
    <preInstalledModule><capacity>155.5</capacity></preInstalledModule></link>
  </links>
 </networkStructure>
 <demands>
  <demand id="D"><source>Bern</source><target>Zürich</target><demandValue>12.5</demandValue></demand>
 </demands>
</network>
