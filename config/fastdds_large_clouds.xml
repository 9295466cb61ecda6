<?xml version="1.0" encoding="UTF-8"?>
<!--
  Fast DDS's shared-memory segment holds 512 KB, and it drops a larger best-effort message without a word.
  Name this file in FASTDDS_DEFAULT_PROFILES_FILE for the process that publishes the clouds; up to Jazzy, in
  FASTRTPS_DEFAULT_PROFILES_FILE. Discovery is as in fastdds_nodes.xml.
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
      <builtin>
        <discovery_config>
          <leaseAnnouncement><sec>0</sec><nanosec>250000000</nanosec></leaseAnnouncement>
        </discovery_config>
      </builtin>
      <propertiesPolicy>
        <properties>
          <property><name>fastdds.type_propagation</name><value>registration_only</value></property>
        </properties>
      </propertiesPolicy>
    </rtps>
  </participant>
</profiles>
