<?xml version="1.0" encoding="UTF-8"?>
<!--
  Fast DDS's shared-memory segment holds 512 KB, and it drops a larger best-effort message without a word.
  Name this file in FASTDDS_DEFAULT_PROFILES_FILE for the process that publishes the clouds.
-->
<profiles xmlns="http://www.eprosima.com">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>room_for_clouds</transport_id>
      <type>SHM</type>
      <segment_size>12582912</segment_size>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="tumblest" is_default_profile="true">
    <rtps>
      <userTransports>
        <transport_id>room_for_clouds</transport_id>
      </userTransports>
    </rtps>
  </participant>
</profiles>
