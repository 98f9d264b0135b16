<?xml version="1.0" encoding="UTF-8"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0">
 <networkStructure>
  <nodes coordinatesType="geographical">
   <node id="Évora"><coordinates><x>0.0</x><y>0.0</y></coordinates></node>
   <node id="Faro"><coordinates><x>1.0</x><y>0.0</y></coordinates></node>
   <node id="Lagos"><coordinates><x>1.0</x><y>2.0</y></coordinates></node>
  </nodes>
  <links>
   <link id="L1">
    <source>Évora</source>
    <target>Faro</target>
    <preInstalledModule><capacity>2500.0</capacity><cost>0.0</cost></preInstalledModule>
    <additionalModules><addModule><capacity>155.0</capacity><cost>30.0</cost></addModule></additionalModules>
   </link>
   <link id="L2"><source>Faro</source><target>Lagos</target><routingCost>0.0</routingCost></link>
  </links>
 </networkStructure>
 <demands>
  <demand id="D1"><source>Évora</source><target>Lagos</target><demandValue>40.0</demandValue></demand>
 </demands>
</network>
