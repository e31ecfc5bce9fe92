<?xml version="1.0" encoding="UTF-8"?>
<mime-info xmlns="http://www.freedesktop.org/standards/shared-mime-info">
  <mime-type type="application/x-steelyard">
    <comment>Steelyard project</comment>
    <sub-class-of type="text/plain"/>
    <icon name="steelyard"/>
    <glob pattern="*.steelyard"/>
  </mime-type>
</mime-info>
